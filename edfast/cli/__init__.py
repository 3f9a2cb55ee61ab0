"""The command line."""

from edfast.cli.app import main

__all__ = ["main"]
