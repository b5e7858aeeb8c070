"""Where the package's own scenarios, launch files and message definitions are."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).absolute().parents[1]


def share_path(*parts: str) -> Path:
    """A path below the folder that holds `config/`, `launch/` and `msg/`; it need not exist."""
    return _share_folder().joinpath(*parts)


@cache
def _share_folder() -> Path:
    # A checkout has the folders beside the package. pip and colcon put them under the prefix,
    # which lies above site-packages at a depth that depends on the platform.
    candidates = [above / "share" / "distopt_ros" for above in _PACKAGE.parents]
    for folder in [_PACKAGE.parent, *candidates]:
        if (folder / "package.xml").is_file() and (folder / "msg").is_dir():
            return folder
    raise FileNotFoundError(f"no share/distopt_ros above {_PACKAGE}; install the package again")
