"""The bundled test systems. Each file names its source and its corrections."""

import json
from pathlib import Path

from edfast.model.case import Case

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """Return the names of the bundled systems."""
    return sorted(path.stem for path in _FOLDER.glob("*.json"))


def bundled(name: str) -> Case:
    """Return a bundled system."""
    return Case.from_dict(json.loads((_FOLDER / f"{name}.json").read_bytes()))
