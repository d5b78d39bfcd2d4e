"""Fitting GLMs on paired rows, and the costs that a fitted GLM gives to all pairs."""
