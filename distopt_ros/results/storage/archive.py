"""Where full parts of a run's output go, and how long they stay."""

import math
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from distopt_ros.grid.calendar import DAY

EARLIER = "earlier"
_PARTS = 16  # into which a bound is cut
_SPARE_PARTS = 4  # of those, for the growing part, a copy of it, the report, and overshoot


class Retention(NamedTuple):
    """Nothing is deleted while both bounds are 0, and nothing rolls over in a run with an end."""

    endless: bool = False
    megabytes: float = 0.0
    days: float = 0.0

    @property
    def rolls(self) -> bool:
        return any(self)

    def is_full(self, size: int, usual_size: int, seconds: float) -> bool:
        """Of a part with that many bytes, which covers that time."""
        most = min(usual_size, self.megabytes * 1e6 / _PARTS or math.inf)
        return self.rolls and (size >= most or seconds >= (self.days * DAY / _PARTS or math.inf))


class Archive(NamedTuple):
    """The folders earlier/KIND-000001 and so on. Only files of these patterns are ever deleted."""

    kind: str
    patterns: tuple[str, ...]  # The first is the file whose last change dates a part.

    def parts(self, out: Path) -> list[Path]:
        """The oldest first. What a link points to belongs to someone else."""
        found = () if (out / EARLIER).is_symlink() else (out / EARLIER).glob(f"{self.kind}-*")
        named = (path for path in found if re.fullmatch(rf"{self.kind}-[0-9]{{6,}}", path.name))
        return sorted((x for x in named if x.is_dir() and not x.is_symlink()), key=_number)

    def next_part(self, out: Path) -> Path:
        (out / EARLIER).mkdir(exist_ok=True)
        taken = max(map(_number, self.parts(out)), default=0)
        return out / EARLIER / f"{self.kind}-{taken + 1:06}"

    def files(self, part: Path) -> list[Path]:
        return [file for pattern in self.patterns for file in part.glob(pattern)]

    def remove(self, part: Path) -> None:
        for file in self.files(part):
            file.unlink()
        with suppress(OSError):  # A user has put something there.
            part.rmdir()

    def prune(self, out: Path, retention: Retention) -> None:
        """Delete the oldest parts, so that the bounds hold until the next one is full."""
        if not (retention.megabytes or retention.days):
            return
        bound, used = retention.megabytes * 1e6, 0.0
        for part in reversed(self.parts(out)):
            if not (found := [file.lstat() for file in self.files(part)]):
                continue
            used += sum(each.st_size for each in found)
            age = time.time() - found[0].st_mtime
            too_much = bound and used > bound * (1 - _SPARE_PARTS / _PARTS)
            if too_much or 0 < retention.days * DAY < age:
                self.remove(part)


def _number(part: Path) -> int:
    return int(part.name.rpartition("-")[2])
