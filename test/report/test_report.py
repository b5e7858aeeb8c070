import json
import os
import re
import shutil
import subprocess
from html import unescape

from support.sample_fleets import batteries
from support.sample_records import sample_record

import numpy as np
import pytest

from distopt_ros import load_scenario, simulate
from distopt_ros.cli.main import main
from distopt_ros.report.charts import extremes
from distopt_ros.report.html import write_report
from distopt_ros.results.folder import write_output
from distopt_ros.results.record import Event

HOSTILE = "</title><script>alert(1)</script><img src=x>"
# The report forbids scripts, so a page around it does the measuring.
PROBE = """<iframe src="report.html" width=390 height=800></iframe><script>
onload = () => {
  const page = frames[0].document, all = query => [...page.querySelectorAll(query)];
  document.body.textContent = JSON.stringify({
    headline: page.querySelector("h1").innerText,
    top: page.querySelector("h1").getBoundingClientRect().top,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    widths: all("path.line").map(path => path.getBBox().width),
    agents: all(".network circle").length,
    fetched: frames[0].performance.getEntriesByType("resource").length,
    event: all("#events td").at(-1).textContent,
  });
};</script>"""


@pytest.fixture
def render(tmp_path):
    def render(record):
        write_report(tmp_path / "report.html", record)
        return (tmp_path / "report.html").read_text("utf-8")

    return render


def headline(page):
    return re.search("<h1>(.*)</h1>", page)[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "Qualifies for regulation, in simulation"),
        ({"simulated_devices": False}, "Qualifies for regulation"),
        ({"gain": 0.1}, "Does not qualify for regulation, in simulation"),
        ({"gain": np.nan}, "Not scored"),
        ({"mixed_devices": True}, "Qualifies for regulation, partly in simulation"),
        ({"simulated_devices": None}, "Qualifies for regulation, on unknown devices"),
        ({"instants": 30}, "Not scored"),
        ({"instants": 1}, "Not scored"),
        ({"instants": 0}, "Not scored"),
    ],
)
def test_the_verdict(render, changes, expected):
    page = render(sample_record(**changes))
    assert headline(page) == expected
    assert ("devices are simulated" in page) == (not any("devices" in key for key in changes))
    assert "a synthetic signal" in page
    assert not re.search(r"\b(nan|inf)\b", page)


def test_the_headline_has_both_rules_and_says_which_one_decides(render):
    record = sample_record(gain=0.5).priced(36)
    top = render(record).partition("</section>")[0]
    old, new = (int(1000 * record.summary[f"pjm{x}_score"]) for x in ("", "_2025"))
    assert old != new
    assert f"0.{old} by the rule until October 2025, and 0.{new} by the 2025 rule" in top
    assert "The verdict and any revenue use the earlier rule" in top
    assert top.index("in this run") < top.index("Projected a day")


def test_an_optimisation_has_no_market_verdict(render):
    curves = {"objective": np.linspace(9, 2, 700), "disagreement": np.geomspace(1, 1e-9, 700)}
    page = render(sample_record(700, problem="nested", facts={"x": [0.5, 2]}, curves=curves))
    assert headline(page) == "x = (0.5, 2)"
    assert "Disagreement" in page
    assert "PJM" not in page


def test_users_text_is_escaped(render):
    texts = dict.fromkeys(["scenario", "signal", "staging"], HOSTILE)
    record = sample_record(700, 1, names=[HOSTILE], kinds=[HOSTILE], edges=[], **texts)
    record.algorithms[0] = HOSTILE
    record.curves[HOSTILE] = record.target
    record.events.append(Event(1, HOSTILE, HOSTILE))
    page = render(record)
    assert not re.search("<script|<img", page)
    assert HOSTILE in unescape(page)


def test_a_whole_day_stays_small(render):
    page = render(sample_record(86_400))
    assert len(page) < 500_000
    assert "half hour with the largest error" in page


def test_thinning_keeps_spikes():
    values = np.random.default_rng(0).random(86_401)
    values[[17, 40_000, 86_399]] = 5, -5, 9
    kept = extremes(values, 1000)
    assert {17, 40_000, 86_399} <= set(kept)
    assert len(kept) <= 2002


def test_the_command_rebuilds_the_same_report(render, tmp_path, capsys):
    write_output(folder := tmp_path / "out", sample_record())
    assert main(["report", str(folder)]) == 0
    assert (folder / "report.html").read_text("utf-8") == render(sample_record())
    assert main(["report", str(tmp_path / "absent")]) == 2
    assert "absent: no such file" in capsys.readouterr().err


def test_in_a_browser_at_a_phones_width(render, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("Chromium is not installed")
    render(sample_record(agents=100, events=[Event(3, "unit0", HOSTILE)]))
    (tmp_path / "probe.html").write_text(PROBE)
    flags = [
        *("--headless", "--disable-gpu", "--allow-file-access-from-files"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),  # As root it starts no other way.
        *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"),
    ]
    command = [browser, *flags, (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert seen["headline"].startswith("Qualifies")
    assert seen["top"] < 200
    assert (seen["overflow"], seen["fetched"], seen["agents"]) == (0, 0, 100)
    assert seen["widths"] == [4000] * 12
    assert seen["event"] == HOSTILE


def test_it_shows_what_was_configured_against_what_was_learned(render):
    own = {"delay": 2, "actual": {"delay": 5, "gain": 0.8}}, {"actual": {"gain": 0}}, {}
    page = render(simulate(load_scenario(batteries(*own), duration=90, beta=0.3)))
    rows = re.findall("<tr>(.*?)</tr>", page.partition('id="behaviour"')[2])[1:3]
    assert [re.findall(">([^<]+)<", row) for row in rows] == [
        ["b0", "2 s", "5 s", "0.80", "yes"],
        ["b1", "0 s", "not yet", "not yet", "no"],
    ]
