"""Compiling hot loops with numba, caching them, and vector operations."""
