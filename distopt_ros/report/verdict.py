"""The top of the report: the answer, its figures, and what they rest on."""

from html import escape
from typing import Any

import numpy as np

from distopt_ros.report.markup import paragraph, tiles
from distopt_ros.report.text import (
    counted,
    current_rule_remark,
    decision,
    figure,
    overload_text,
    released_text,
    score_figure,
    shortfall_causes,
    span_text,
    unmetered,
    unscored_reason,
)
from distopt_ros.results.market.scores import QUALIFYING_SCORE
from distopt_ros.results.model import Results
from distopt_ros.solving.kinds import kind_of

_MOST_COORDINATES = 6
DEVICE_REMARKS = {  # the end of the headline, and a sentence below it
    "connected": ("", ""),
    "simulated": (", in simulation", "The devices are simulated."),
    "mixed": (", partly in simulation", "The devices are mixed: some simulated, some connected."),
    "unknown": (", on unknown devices", "It is unknown whether the devices were simulated."),
}


def verdict(results: Results, summary: dict[str, Any]) -> str:
    describe = _market if kind_of(results.problem).scored else _optimum
    tone, headline, body = describe(results, summary)
    engine = "on ROS 2" if results.engine == "ros" else "in the simulator"
    length = _duration(len(results.time) * results.period)
    about = f"{results.scenario} · {counted(len(results.names), 'agent')} · {length} {engine}"
    about += f" · {span_text(summary['span'])}" if "span" in summary else ""
    return (
        f'<section id="verdict" style="--tone:var(--{tone})">{paragraph(about, "note")}'
        f"<h1>{escape(headline)}</h1>{body}</section>"
    )


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"


def _market(results: Results, summary: dict[str, Any]) -> tuple[str, str, str]:
    score, current = (score_figure(summary[f"{rule}_score"]) for rule in ("pjm", "pjm_2025"))
    if summary["pjm_score"] is None:
        tone, headline = "neutral", "Not scored"
        reason = f"There is no verdict, because {unscored_reason(summary)}."
    else:
        tone = "good" if summary["qualifies"] else "bad"
        headline = "Qualifies" if summary["qualifies"] else "Does not qualify"
        headline += " for regulation" + DEVICE_REMARKS[results.devices][0]
        up_to = "up to " * (len({span.capacity for span in results.sold.spans}) > 1)
        reason = (
            f"With {up_to}±{results.capacity:,.6g} kW, the fleet's estimated PJM score is {score} "
            f"by the rule retired in October 2025, and {current} by the current one "
            f"({current_rule_remark(summary)}). The verdict and any revenue use the retired rule, "
            f"which requires {QUALIFYING_SCORE}."
        )
    shifted = f"{figure(summary['shifted_rmse'])} once shifted"
    items = [
        ("PJM score", score, "retired rule"),
        ("PJM score", current, "current rule"),
        ("Tracking RMSE", figure(summary["rmse"]), shifted if summary["delay"] else "relative"),
        ("Delay", figure(summary["delay"], "g", " s"), results.staging),
        ("Solver NMSE", figure(summary["nmse"], ".2g"), "from the optimum"),
        _rounds(summary),
    ]
    if summary.get("energy_share") is not None:
        items.append(("Cars' energy", f"{summary['energy_share']:.1%}", "of their need"))
    if summary.get("revenue_per_day") is not None:
        year = f"${summary['revenue_per_year']:,.0f} a year"
        items.append(("Revenue a day", f"${summary['revenue_per_day']:,.2f}", year))
    basis = f"{DEVICE_REMARKS[results.devices][1]} Signal: {results.signal}. ".lstrip()
    basis += "Scores are estimates, not PJM's own figures."
    return tone, headline, paragraph(reason) + _warnings(summary) + tiles(items) + paragraph(basis)


def _optimum(results: Results, summary: dict[str, Any]) -> tuple[str, str, str]:
    x = [figure(value, ".5g") for value in decision(summary)]
    shown = ", ".join(x[:_MOST_COORDINATES] + ["…"] * (len(x) > _MOST_COORDINATES))
    items = []
    for name in ("objective", "disagreement"):
        curve = results.curves.get(name, np.empty(0))
        if (known := curve[np.isfinite(curve)]).size:
            items.append((name.capitalize(), f"{known[-1]:.5g}", f"from {known[0]:.5g}"))
    items += [("Iterations", f"{summary['instants']:,}", "one an instant"), _rounds(summary)]
    reason = "The agents' decision after the last iteration. This run follows no regulation signal."
    body = paragraph(reason) + tiles(items)
    body += paragraph(DEVICE_REMARKS[results.devices][1])
    return "main", f"x = {shown}" if len(x) == 1 else f"x = ({shown})", body


def _rounds(summary: dict[str, Any]) -> tuple[str, str, str]:
    most = f"{figure(summary['rounds_max'], ',.0f')} at most"
    return "Rounds an instant", figure(summary["rounds_mean"], ",.1f"), most


def _warnings(summary: dict[str, Any]) -> str:
    found = []
    if overloads := overload_text(summary):
        found.append(f"Circuit {overloads}.")
    if missed := summary["missed_deadlines"]:
        found.append(f"Agents missed {counted(missed, 'deadline')}.")
    if released := released_text(summary):
        found.append(f"The devices were released for {released}.")
    if silent := summary["missing_measurements"] * (not unmetered(summary)):
        found.append(f"The meters left out {counted(silent, 'reading')}, which count as 0 kW.")
    if unrecorded := summary.get("unrecorded_instants"):
        found.append(f"Nothing was recorded of {counted(unrecorded, 'instant')}.")
    if unconverged := summary["unconverged_instants"]:
        found.append(f"The solver did not converge in {counted(unconverged, 'instant')}.")
    if short := summary["shortfall_instants"]:
        # With staging, slow devices are already committed, so the reach is less than the range.
        reach = "reach" if summary["staging"] == "single" else "reach at short notice"
        found.append(
            f"The target was beyond the fleet's {reach} in {counted(short, 'instant')}, "
            f"by up to {summary['shortfall_max']:,.4g} kW{shortfall_causes(summary)}."
        )
    # Staged dispatch falls short at times by design, and the score already counts that.
    troubles = overloads, missed, released, silent, unrecorded, unconverged
    serious = any(troubles) or summary["staging"] == "single"
    return paragraph(" ".join(found), "warning" if serious else "note")
