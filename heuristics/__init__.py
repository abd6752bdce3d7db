"""Primal methods and compiled kernels."""
