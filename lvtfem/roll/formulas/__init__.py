"""Formulas over the columns of a roll.

text → tree (`case.formula.columns`) → terms (`checking`) → terms of records (`merging`) → values
"""
