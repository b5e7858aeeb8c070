"""`distopt reproduce`: every quick study runs, and writes its figure and numbers."""

import json

import pytest

from distopt_ros.cli.main import main
from distopt_ros.report.studies.registry import STUDIES

# What each study must show, as a check of its JSON document.
FINDINGS = {}


@pytest.mark.parametrize("name", STUDIES)
def test_quick_study(name, tmp_path, capsys):
    assert main(["reproduce", name, "--out", str(tmp_path), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document == json.loads((tmp_path / f"{name}.json").read_text())
    assert (document["format_version"], document["study"], document["size"]) == (1, name, "quick")
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert document["tables"]
    for table in document["tables"]:
        assert {len(row) for row in table["rows"]} == {len(table["headings"])}
    if name in FINDINGS:
        FINDINGS[name](document)
