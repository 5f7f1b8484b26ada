"""Outlines, projection, cleaning and meshing."""
