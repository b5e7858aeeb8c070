"""The rules of the layout that import-linter cannot hold."""

from collections import Counter
from pathlib import Path

TESTS = Path(__file__).parent
PACKAGE = TESTS.parent / "distopt_ros"
SOURCES = [path for path in PACKAGE.rglob("*.py") if PACKAGE / "msg" not in path.parents]


def test_no_folder_has_more_than_fifteen_python_files():
    sizes = Counter(path.parent for path in (*SOURCES, *TESTS.rglob("*.py")))
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(TESTS) for path in TESTS.rglob("test_*.py")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == []
    subjects = {path.parent.relative_to(PACKAGE) for path in PACKAGE.glob("*/__init__.py")}
    assert subjects - {Path(*folder.parts[:1]) for folder in folders} <= {Path("msg")}
