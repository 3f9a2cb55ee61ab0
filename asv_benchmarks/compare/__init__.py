"""edfast beside its peers, in one run: ``python -m asv_benchmarks.compare``."""
