"""Real signals and prices, which are not ours to ship. Tests that need them skip without them."""

from pathlib import Path

import pytest

_FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data"


def data_file(name: str) -> Path:
    if not (_FOLDER / name).is_file():
        pytest.skip(f"{name} is not redistributable and is not in {_FOLDER}")
    return _FOLDER / name
