"""Data frames and formulas. pandas is imported only when one of them is met."""
