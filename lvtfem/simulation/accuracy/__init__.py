"""The error of a run, and meshes that are refined to lower it."""
