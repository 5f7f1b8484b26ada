"""Whole computations on a case. They write no results and print nothing."""
