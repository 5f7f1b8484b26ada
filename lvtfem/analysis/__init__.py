"""Figures computed from states: indicators, inequality, calibration, bills."""
