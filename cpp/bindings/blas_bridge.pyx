# cython: language_level=3
"""Lends SciPy's BLAS to the core, so that the wheel links none of its own.

A cimport would tie the wheel to the integer type of the SciPy that it was built with. The core's
calls suit 32-bit and 64-bit integers alike, so the functions are taken by name.
"""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from scipy.linalg import cython_blas


cdef size_t address(str name) except 0:
    capsule = cython_blas.__pyx_capi__[name]
    return <size_t>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


def addresses():
    """Return the addresses of sgemm and dgemm."""
    return address("sgemm"), address("dgemm")
