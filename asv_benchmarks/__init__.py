"""The asv suite (`benchmarks`) and the comparison with peers (`compare`)."""
