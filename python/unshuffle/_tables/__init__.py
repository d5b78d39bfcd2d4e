"""Data frames, formulas and files. pandas is imported only when one of them is met."""
