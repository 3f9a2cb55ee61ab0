from edfast.version import __version__
