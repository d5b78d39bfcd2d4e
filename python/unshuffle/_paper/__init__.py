"""Fang and Li, "Regression with Label Permutation in Generalized Linear Model"."""
