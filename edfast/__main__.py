"""``python -m edfast``."""

from edfast.cli import main

if __name__ == "__main__":
    main()
