"""Runs the launch_testing tests, where ROS's launch tools are installed."""

import shutil
import subprocess
from pathlib import Path

import pytest

LAUNCH_TESTS = sorted(Path(__file__).parents[1].glob("launch/*_launch_test.py"))


@pytest.mark.ros
@pytest.mark.skipif(
    not shutil.which("launch_test"), reason="launch_testing is absent; it comes with a ROS install"
)
@pytest.mark.parametrize("path", LAUNCH_TESTS, ids=lambda path: path.stem)
def test_launch(path, tmp_path):
    done = subprocess.run(
        ["launch_test", path],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
