"""The top of the report: the answer, its figures, and what they rest on."""

from html import escape
from typing import Any

import numpy as np

from distopt_ros.report.market import (
    OLD_RULE,
    RULE_2025,
    assumption_text,
    dollars,
    remark_2025,
    verdict_remark,
)
from distopt_ros.report.markup import paragraph, tiles
from distopt_ros.report.text import (
    circuits_text,
    decision,
    meters_text,
    overloaded_too_long,
    reach_text,
    released_text,
    shortfall_causes,
    shortfall_instants,
    silent_text,
    span_text,
    unattended_text,
)
from distopt_ros.report.words import counted, duration, figure, score_figure, sentence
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
    describe = _site if results.sold.sells_nothing and results.circuits else describe
    tone, headline, body = describe(results, summary)
    engine = "on ROS 2" if results.engine == "ros" else "in the simulator"
    length = duration(len(results.time) * results.period)
    about = f"{results.scenario} · {counted(len(results.names), 'agent')} · {length} {engine}"
    about += f" · {span_text(summary['span'])}" if "span" in summary else ""
    return (
        f'<section id="verdict" style="--tone:var(--{tone})">{paragraph(about, "note")}'
        f"<h1>{escape(headline)}</h1>{body}</section>"
    )


def _market(results: Results, summary: dict[str, Any]) -> tuple[str, str, str]:
    score, score_2025 = (score_figure(summary[f"{rule}_score"]) for rule in ("pjm", "pjm_2025"))
    if summary["pjm_score"] is None:
        tone, headline = "neutral", "Not scored"
        reason = f"There is no verdict, because {summary['unscored']}."
    else:
        tone = "good" if summary["qualifies"] else "bad"
        headline = "Qualifies" if summary["qualifies"] else "Does not qualify"
        headline += " for regulation" + DEVICE_REMARKS[results.devices][0]
        up_to = "up to " * (len({span.capacity for span in results.sold.spans}) > 1)
        capacity = round(results.scored_capacity, 2)
        reason = (
            f"With {up_to}±{capacity:,.6g} kW, the fleet's estimated PJM score is {score} "
            f"by {OLD_RULE}, and {score_2025} by {RULE_2025} "
            f"({remark_2025(summary)}). The verdict and any revenue use the earlier rule, "
            f"{verdict_remark(summary)}."
        )
    shifted = f"{figure(summary['shifted_rmse'])} once shifted"
    items = [
        ("PJM score", score, "until October 2025"),
        ("PJM score", score_2025, "2025 rule"),
        ("Tracking RMSE", figure(summary["rmse"]), shifted if summary["delay"] else "relative"),
        ("Delay", figure(summary["delay"], "g", " s"), results.staging),
        ("Solver NMSE", figure(summary["nmse"], ".2g"), "from the optimum"),
        _rounds(summary),
    ]
    items += _cars(summary)
    if summary.get("revenue") is not None:
        year = f"${summary['revenue_per_year']:,.0f} a year"
        checked = "in this run" if "revenue_by_hour" in summary else "by an earlier release"
        items.append(("Revenue", dollars(summary["revenue"]), checked))
        items.append(("Projected a day", dollars(summary["revenue_per_day"]), year))
    basis = f"{DEVICE_REMARKS[results.devices][1]} Signal: {results.signal}. ".lstrip()
    basis += "Scores are estimates, not PJM's own figures."
    return tone, headline, paragraph(reason) + _warnings(summary) + tiles(items) + paragraph(basis)


def _site(results: Results, summary: dict[str, Any]) -> tuple[str, str, str]:
    """Nothing is sold, so the circuits are all that there is to judge."""
    circuits, (simulated, basis) = summary["circuits"], DEVICE_REMARKS[results.devices]
    if overloaded_too_long(summary):
        tone, headline = "bad", "A circuit was overloaded"
    elif any(each["unmetered_instants"] for each in circuits.values()):
        tone, headline = "neutral", "The loading is not known throughout"
    elif summary["overload_instants"]:
        tone, headline = "good", "Each overload ended in time"
    else:
        tone, headline = "good", "The site kept its limits"
    name, fullest = max(circuits.items(), key=lambda each: each[1]["peak_loading"] or 0)
    longest = max(each["overload_longest"] for each in circuits.values())
    items = [
        ("Peak import", figure(fullest["peak_import"], ",.1f", " kW"), name),
        ("Peak loading", figure(fullest["peak_loading"], ".1%"), "of its limit"),
        ("Longest overload", f"{longest:g} s", "that was metered"),
        *_cars(summary),
        _rounds(summary),
    ]
    basis = f"{basis} Nothing is sold, so nothing is scored.".lstrip()
    return tone, headline + simulated, _warnings(summary) + tiles(items) + paragraph(basis)


def _cars(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    items = []
    if (share := summary.get("departed_energy_share")) is not None:
        items.append(("Cars' energy", f"{share:.1%}", "of the need of those that left"))
    if there := summary.get("cars_still_there"):
        items.append(("Cars", f"{there:,}", "still there"))
    return items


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
    circuits, assumed = circuits_text(summary), assumption_text(summary)
    unsure = any(each["unmetered_instants"] for each in summary.get("circuits", {}).values())
    troubles = silent_text(summary), meters_text(summary), reach_text(summary)
    found = [*map(sentence, troubles), f"The figures assume {assumed}." * bool(assumed)]
    found.append(sentence("circuit " * bool(summary["overload_instants"]) + circuits))
    if missed := summary["missed_deadlines"]:
        found.append(f"Agents missed {counted(missed, 'deadline')}.")
    if released := released_text(summary):
        found.append(f"The devices were released for {released}.")
    if unattended := unattended_text(summary):
        found.append(f"The fleet carried on for {unattended}.")
    if unrecorded := summary.get("unrecorded_instants"):
        found.append(f"Nothing was recorded of {counted(unrecorded, 'instant')}.")
    if unconverged := summary["unconverged_instants"]:
        found.append(f"The solver did not converge in {counted(unconverged, 'instant')}.")
    if short := shortfall_instants(summary):
        # With staging, slow devices are already committed, so the reach is less than the range.
        reach = "reach" if summary["staging"] == "single" else "reach at short notice"
        found.append(
            f"The target was beyond the fleet's {reach} in {counted(short, 'instant')}, "
            f"by up to {summary['shortfall_max']:,.4g} kW{shortfall_causes(summary)}."
        )
    # Staged dispatch falls short at times by design, and the score already counts that.
    others = (
        overloaded_too_long(summary),
        unsure,
        missed,
        released,
        unattended,
        unrecorded,
        unconverged,
    )
    serious = any((*troubles, *others)) or (short and summary["staging"] == "single")
    return paragraph(" ".join(filter(None, found)), "warning" if serious else "note")
