"""`distopt reproduce`: every quick study runs, and writes its figure and numbers."""

import json

import numpy as np
import pytest
from scipy.stats import rankdata

from distopt_ros.cli.main import main
from distopt_ros.studies.registry import STUDIES


def rows(document, table=0):
    found = document["tables"][table]
    return [dict(zip(found["headings"], row, strict=True)) for row in found["rows"]]


def weights(document):
    for table in (0, 1):
        small = rows(document, table)[0]
        assert small["sdp"] == pytest.approx(small["thesis ε"], abs=0.03)
        assert small["one-hop gap"] == pytest.approx(small["thesis gap"], abs=0.03)
        assert all(row["direct"] <= row["sdp"] + 0.005 for row in rows(document, table))


def dana_descent(document):
    found = {row["method"]: row for row in rows(document)}
    dana = [found[f"DANA-D, q = {q}"] for q in (0, 2, 4, 8)]
    assert dana[0]["steps"] > dana[1]["steps"] > dana[2]["steps"] > dana[3]["steps"]
    assert dana[3]["rounds"] == pytest.approx(dana[0]["rounds"], rel=0.1)
    assert found["gradient, weighted"]["rounds"] < dana[0]["rounds"]


def three_nodes(document):
    for row in rows(document):
        state = [row[key] for key in ("x1", "x2", "x3", "cost")]
        assert state == pytest.approx([1, 3.5, 1.5, 16.9375], abs=0.01)
    assert all(path[0] == [5, -1, 2] for path in document["numbers"]["paths"].values())


def dana_limits(document):
    assert all(row["steps V rose"] == 0 and row["error"] < 0.2 for row in rows(document))
    assert any(row["steps it rose"] for row in rows(document))


def dana_robust(document):
    for row in rows(document):
        assert row["error, t = 300"] < 0.05 * row["error, t = 75"]
        assert row["violation, t = 300"] < 0.01 < row["violation, t = 75"]


def discrn(document):
    for steps in document["numbers"]["steps"].values():
        assert sum(steps["cubic"]) < sum(steps["newton"]) < sum(steps["gradient"])


def edges(document):
    mean = {row["method"]: row["mean λ₂"] for row in rows(document)}
    assert mean["greedy"] < mean["swap"] <= mean["exhaustive"] + 1e-9


def field_test(document):
    assert "synthetic" in document["description"]
    assert all(0 <= row["all"] < 1e-6 for row in rows(document))
    tracking = {(row["test"], row["devices"]): row for row in rows(document, 1)}
    assert tracking["test2", "total"]["RMSE"] < tracking["test1", "total"]["RMSE"]
    assert tracking["test2", "v2g"]["delay, s"] == 3


def nnn_runtime(document):
    for row, costs in zip(rows(document), document["numbers"]["costs"].values(), strict=True):
        timed = {method for method, seconds in row.items() if seconds is not None} - {"units"}
        assert timed == set(costs)
        # Each time is that of a run that solved its instance, which is an easy one.
        best = costs.get("exhaustive", costs["binary-price"])
        assert all(best - 1e-6 <= cost <= 1.02 * best for cost in costs.values())
    assert [row["exhaustive"] is None for row in rows(document)] == [False, False, True]


def nnn_quality(document):
    for table, trials in enumerate(document["numbers"]["excess"].values()):
        # The thesis's rule: 6 points for the best of seven, down to 0, over the most possible.
        points = 7 - rankdata(np.round(trials, 7)[:, :-1], axis=1)
        ranked = [row["Q"] for row in rows(document, table)]
        assert ranked[:-1] == pytest.approx(points.mean(axis=0) / 6)
        assert ranked[-1] is None
        excess = {row["method"]: row["mean excess, %"] for row in rows(document, table)}
        assert -1e-9 <= excess["binary-price"] <= min(excess["greedy"], 0.5)


def nnn_trajectories(document):
    for row in rows(document):
        assert [row["x1"], row["x2"], row["cost"]] == pytest.approx([1, 0, 2.08], abs=0.01)


# What each study must show, as a check of its JSON document.
FINDINGS = {
    "weights": weights,
    "dana-descent": dana_descent,
    "three-nodes": three_nodes,
    "dana-limits": dana_limits,
    "dana-robust": dana_robust,
    "discrn": discrn,
    "nnn-runtime": nnn_runtime,
    "nnn-quality": nnn_quality,
    "nnn-trajectories": nnn_trajectories,
    "edges": edges,
    "field-test": field_test,
}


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
    FINDINGS[name](document)


def test_a_study_repeats_for_its_seed_and_overwrites_only_when_asked(tmp_path, capsys):
    def run(*words):
        status = main(["reproduce", "dana-descent", "--out", str(tmp_path), *words])
        return status, (tmp_path / "dana-descent.json").read_text()

    status, first = run()
    assert status == 0
    assert "| gradient, weighted" in capsys.readouterr().out
    assert run("--seed", "1") == (2, first)
    assert "--overwrite" in capsys.readouterr().err
    assert run("--overwrite") == (0, first)
    assert rows(json.loads(run("--overwrite", "--seed", "1")[1])) != rows(json.loads(first))


def test_all_writes_every_study_to_one_new_folder(tmp_path, monkeypatch, capsys):
    chosen = dict.fromkeys(["three-nodes", "dana-descent"], "")
    monkeypatch.setattr("distopt_ros.cli.commands.reproduce.STUDIES", chosen)
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", "all", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["studies"]) == list(chosen)
    (folder,) = (tmp_path / "out").iterdir()
    assert {path.stem for path in folder.glob("*.png")} == set(chosen)


def test_without_a_name_the_studies_are_listed(capsys):
    assert main(["reproduce"]) == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in STUDIES)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("wieghts", "did you mean 'weights'"),
        ("edges --seed -1", "--seed cannot be negative"),
        ("edges --signal wave.csv", "--signal is for field-test"),
        ("all --signal missing.csv", "missing.csv: there is no such file"),
        ("edges --out wave.csv", "wave.csv: this is a file"),
    ],
)
def test_bad_input(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wave.csv").touch()
    assert main(["reproduce", *words.split()]) == 2
    assert message in capsys.readouterr().err
