"""A land value tax on a city, by finite elements."""
