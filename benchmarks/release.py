"""The last release, as a baseline that runs beside this checkout."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "dd53b43"
ROOT = Path(__file__).resolve().parent.parent
DISTOPT = [sys.executable, "-m", "distopt_ros"]


@contextmanager
def versions() -> Iterator[dict[str, Path]]:
    """The folders of the release and of this checkout, by their labels. Both are compiled."""
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        sys.exit(f"this benchmark needs a git clone that has the release, commit {RELEASE}")
    with tempfile.TemporaryDirectory() as name:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(name)
        # The released messages keep their fields, so it can use this build of them.
        Path(name, "distopt_ros", "msg").symlink_to(ROOT / "distopt_ros" / "msg")
        folders = {RELEASE: Path(name), "now": ROOT}
        for folder in folders.values():
            compileall.compile_dir(folder / "distopt_ros", quiet=1)
        yield folders


def start(folder: Path, words: list[str], **options: object) -> subprocess.Popen[str]:
    """Run a command so that it imports the package from this folder."""
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.Popen(words, cwd=folder, env=environment, text=True, **options)
