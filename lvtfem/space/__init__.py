"""Finite elements and the paper's grid behind one interface, and their linear solvers."""
