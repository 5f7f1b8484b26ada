"""Figures that describe a state: indicators, inequality, phase portraits and profiles."""
