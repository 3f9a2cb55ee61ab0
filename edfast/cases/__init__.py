"""The bundled test systems. Each file names its source and its corrections."""

import json
from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """Return the names of the bundled systems."""
    return sorted(path.stem for path in _FOLDER.glob("*.json"))


def bundled_data(name: str) -> Any:
    """Return the contents of a bundled system's file."""
    return json.loads((_FOLDER / f"{name}.json").read_bytes())
