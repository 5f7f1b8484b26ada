"""Finite elements and the paper's grid behind one interface, and their linear solvers."""

from lvtfem.space.base import Space

__all__ = ["Space"]
