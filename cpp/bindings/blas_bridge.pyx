# cython: language_level=3
"""Lends SciPy's BLAS to the core, so that the wheel links none of its own."""

from scipy.linalg.cython_blas cimport dgemm, sgemm


def addresses():
    """Return the addresses of sgemm and dgemm."""
    return <size_t><void*>sgemm, <size_t><void*>dgemm
