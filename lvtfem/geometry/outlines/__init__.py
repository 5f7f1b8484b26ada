"""From published outlines to clean land."""
