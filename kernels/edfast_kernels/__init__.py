"""Compiled kernels of edfast: arrays in, arrays out."""
