"""Many runs of one case: grids, searches and Sobol indices."""
