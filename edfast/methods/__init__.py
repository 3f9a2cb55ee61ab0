"""Thin drivers over the kernels, and their registry."""
