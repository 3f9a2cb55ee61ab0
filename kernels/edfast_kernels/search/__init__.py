"""Stochastic searches, one file per family. `ledger` holds what they share."""
