"""Dask frames: how their rows become the parts that every estimator works on, and come back."""
