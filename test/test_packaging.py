import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from distopt_ros.files import resources

ROOT = Path(__file__).resolve().parents[1]


def test_a_checkout_has_its_folders_beside_the_package():
    assert resources.share_path("msg", "Exchange.msg").is_file()


@pytest.mark.parametrize("site", ["lib/python3.12/site-packages", "Lib/site-packages"])
def test_an_install_has_them_under_its_prefix(tmp_path, site):
    share = tmp_path / "share/distopt_ros"
    (share / "msg").mkdir(parents=True)
    shutil.copy(ROOT / "package.xml", share)
    module = tmp_path / site / "distopt_ros/files/resources.py"
    module.parent.mkdir(parents=True)
    module.symlink_to(resources.__file__)  # as colcon's --symlink-install does
    code = "import runpy, sys; print(runpy.run_path(sys.argv[1])['share_path']('config'))"
    printed = subprocess.check_output([sys.executable, "-c", code, module], text=True)
    assert Path(printed.strip()) == share / "config"


def test_colcon_and_pip_build_the_same_version():
    version = re.search(r'^version = "(.*)"', (ROOT / "pyproject.toml").read_text(), re.MULTILINE)
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == version[1]


def test_a_missing_compiler_is_named():
    printed = subprocess.check_output(
        [sys.executable, ROOT / "scripts/ros_obstacle.py"],
        env=os.environ | {"CC": "no-such-compiler", "DISTOPT_NO_ROS": ""},
        text=True,
    )
    if "rclpy wheels" in printed:
        pytest.skip(printed)
    assert "'no-such-compiler' is missing" in printed
