"""The equations, as pure functions of arrays."""
