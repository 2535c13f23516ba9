"""Kernels for SO(3) and SE(3): ordinary Python on tuples of floats, which Numba compiles.

Tuples live in registers, so a kernel allocates nothing. The same functions also run uncompiled.
"""
