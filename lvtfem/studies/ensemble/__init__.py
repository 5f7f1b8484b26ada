"""Monte Carlo: many random paths, at sites or of the whole city, under one or more policies."""
