"""The engine's arithmetic: one call for a sample and one for an epoch, on preallocated records.

There is one source for both backends. Numba compiles it; without Numba it runs as it stands.
"""
