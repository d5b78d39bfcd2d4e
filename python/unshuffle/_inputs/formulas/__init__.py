"""Formulas. formulaic parses them and builds the design; it is imported only when one is met."""
