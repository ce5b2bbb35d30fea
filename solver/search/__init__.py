"""Compiled local-search kernels."""
