"""Write a file so that readers see all of it or none."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` once the block ends without an error."""
    in_place = path.exists() and not path.is_file()  # such as a pipe, which must stay one
    partial = path if in_place else path.with_name(path.name + PARTIAL_SUFFIX)
    try:
        with partial.open("wb") if binary else partial.open("w", -1, "utf-8", newline="") as file:
            yield file
        if not in_place:
            partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        if not in_place:
            partial.unlink(missing_ok=True)
