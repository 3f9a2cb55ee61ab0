"""Compiled kernels of edfast: arrays in, arrays out. Only `edfast_kernels.public` is stable."""
