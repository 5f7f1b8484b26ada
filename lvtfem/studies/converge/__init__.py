"""How far a case's results are from the exact solution of its equations."""
