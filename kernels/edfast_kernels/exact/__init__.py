"""Deterministic solvers: lambda iteration, the dual bound, branch and bound."""
