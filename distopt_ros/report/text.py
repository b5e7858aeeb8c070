"""A summary in words, for the terminal and the report."""

import math
from typing import Any

from distopt_ros.results.market.scores import (
    DISQUALIFYING_SCORE,
    LOWEST_PAID_SCORE,
    QUALIFYING_SCORE,
)
from distopt_ros.results.sessions import SERVED
from distopt_ros.solving.kinds import kind_of

Summary = dict[str, Any]


def figure(value: float | None, form: str = ".3f", unit: str = "") -> str:
    return "n/a" if value is None else f"{value:{form}}{unit}"


def score_figure(score: float | None) -> str:
    """Rounded down, so that a score just short of qualifying does not print as enough."""
    return figure(score and math.floor(score * 1000 + 1e-6) / 1000)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def decision(summary: Summary) -> list[float | None]:
    """The coordinates of x, in a run that seeks one."""
    return x if isinstance(x := summary.get("x"), list) else [x]


def unmetered(summary: Summary) -> bool:
    return 0 < summary.get("missing_measurements", 0) == summary["instants"] * summary["agents"]


def current_rule_remark(summary: Summary) -> str:
    """What PJM's current rule makes of the run. Its bar for qualifying is not known to us."""
    if (score := summary["pjm_2025_score"]) is None:
        return "the first 10 minutes are not scored"
    side = "below" if score < DISQUALIFYING_SCORE else "clear of"
    remark = f"{side} the {DISQUALIFYING_SCORE:.2f} that disqualifies"
    if unpaid := summary["pjm_2025_unpaid_share"]:
        remark += f"; {unpaid:.0%} of the time is below {LOWEST_PAID_SCORE}, and unpaid"
    return remark


def unscored_reason(summary: Summary) -> str:
    if unmetered(summary):
        return "the run has no measurements"
    if summary.get("hours") == [] or not summary["capacity"]:
        return "nothing was on offer"
    offered = sum(hour["seconds"] for hour in summary.get("hours", ()))
    if (offered or summary["instants"] * summary["period"]) < 600:
        return "PJM's score needs 10 minutes of data"
    return "the target never leaves the baseline"


def released_text(summary: Summary) -> str:
    causes = {"paused_instants": "paused", "instants_without_reference": "without a reference"}
    counts = ((summary.get(key), cause) for key, cause in causes.items())
    return ", ".join(f"{counted(count, 'instant')} {cause}" for count, cause in counts if count)


def span_text(span: list[str]) -> str:
    return " to ".join(span)


def overload_text(summary: Summary) -> str:
    if not summary.get("overload_instants"):
        return ""
    names = some([name for name, each in summary["circuits"].items() if each["overload_instants"]])
    often = counted(summary["overload_instants"], "instant")
    return f"{names} overloaded in {often}, by up to {summary['overload_max']:.4g} kW"


def shortfall_causes(summary: Summary) -> str:
    counts = {
        name: each["shortfall_instants"] for name, each in summary.get("circuits", {}).items()
    }
    ranked = sorted(filter(counts.get, counts), key=counts.__getitem__, reverse=True)
    causes = [f"{name} in {counts[name]:,}" for name in ranked]
    return f"; held back by circuit {some(causes)}" * bool(causes)


def cars_text(summary: Summary) -> str:
    text = f"{counted(summary['sessions'], 'session')} took {summary['charged_kwh']:,.1f} kWh"
    if summary["energy_share"] is None:
        return f"{text}; {summary['cars']}"
    served = f"{summary['served_share']:.0%} of the cars got {SERVED:.0%} of theirs"
    return f"{text}, and met {summary['energy_share']:.1%} of the need; {served}; {summary['cars']}"


def summary_text(summary: Summary) -> str:
    engine = "ROS 2" if summary["engine"] == "ros" else "the simulator"
    size = f"{counted(summary['agents'], 'agent')}, {counted(summary['instants'], 'instant')}"
    lines = [("Scenario", f"{summary['scenario']} on {engine}: {size}")]
    if span := summary.get("span"):
        lines.append(("Span", span_text(span)))
    if unrecorded := summary.get("unrecorded_instants"):
        lines.append(("Unrecorded", f"{counted(unrecorded, 'instant')}, which no figure counts"))
    scored = kind_of(summary["problem"]).scored
    if not scored:
        lines.append(("x", ", ".join(figure(value, ".6g") for value in decision(summary))))
        mean, apart = (figure(summary.get(key), ".5g") for key in ("objective", "disagreement"))
        lines.append(("Objective", f"{mean} on the last batch; disagreement on x {apart}"))
    else:
        devices = summary["devices"].replace("mixed", "mixed: some simulated and some connected")
        lines.append(("Signal", summary["signal"]))
        lines.append(("Devices", f"{devices}, {summary['staging']} staging"))
    lines += [("Solver", _solver(name, each)) for name, each in summary["algorithms"].items()]
    timing = f"{summary['missed_deadlines']:,} missed"
    if summary["latency_median"] is not None:
        timing += f", median latency {summary['latency_median'] * 1000:.1f} ms"
    lines.append(("Deadlines", timing))
    if skipped := summary.get("skipped_instants"):
        cause = "the fleet was too slow for its period"
        lines.append(("Overloaded", f"{counted(skipped, 'instant')} skipped, since {cause}"))
    if released := released_text(summary):
        lines.append(("Released", released))
    if summary["shortfall_instants"]:
        often = counted(summary["shortfall_instants"], "instant")
        size = f"up to {summary['shortfall_max']:.4g} kW, in {often}"
        lines.append(("Shortfall", size + _too_soon(summary) + shortfall_causes(summary)))
    if circuits := summary.get("circuits"):
        loadings = {name: each["peak_loading"] or 0 for name, each in circuits.items()}
        fullest = max(loadings, key=loadings.__getitem__)
        peak = f"the fullest, {fullest}, reached {loadings[fullest]:.1%} of its limit"
        lines.append(("Circuits", overload_text(summary) or f"none overloaded; {peak}"))
    if "sessions" in summary:
        lines.append(("Cars", cars_text(summary)))
    if scores := [
        x for hour in summary.get("hours", ()) if (x := hour["pjm_2025_score"]) is not None
    ]:
        worst = f"the worst scores {score_figure(min(scores))} by the current rule"
        lines.append(("Offer", f"{counted(len(scores), 'hour')} scored; {worst}"))
    if (silent := summary["missing_measurements"]) and scored and not unmetered(summary):
        lines.append(("Meters", f"{counted(silent, 'reading')} missing, and counted as 0 kW"))
    behaviour = summary.get("behaviour", {})
    if deaf := [name for name, each in behaviour.items() if not each["following"]]:
        lines.append(("Not obeying", some(deaf)))
    if summary["events"]:
        lines.append(("Events", f"{summary['events']:,}, listed in the report"))
    return aligned(lines + (score_lines(summary) if scored else []))


def score_lines(summary: Summary) -> list[tuple[str, str]]:
    tracking = "no data" if unmetered(summary) else f"RMSE {figure(summary['rmse'])}"
    if summary["delay"]:
        tracking += (
            f"; {figure(summary['shifted_rmse'])} without its delay of {summary['delay']:g} s"
        )
    lines = [("Tracking", tracking)]
    if summary["pjm_score"] is None:
        lines.append(("PJM score", f"none: {unscored_reason(summary)}"))
    else:
        verdict = "qualifies" if summary["qualifies"] else "does not qualify"
        parts = ", ".join(
            f"{part} {figure(summary[f'pjm_{part}_score'])}"
            for part in ("correlation", "delay", "precision")
        )
        retired, current = (score_figure(summary[f"{rule}_score"]) for rule in ("pjm", "pjm_2025"))
        both = f"{retired} by the retired rule, {current} by the current one; estimates"
        lines.append(("PJM score", both))
        lines.append(("Verdict", f"{verdict} by the retired rule, which needs {QUALIFYING_SCORE}"))
        lines.append(("Retired", f"until October 2025: {parts}"))
        lines.append(("Current", f"since October 2025: {current_rule_remark(summary)}"))
        lines.append(("Thesis", f"{figure(summary['thesis_score'])} by its own rule"))
    if summary.get("revenue_per_day") is not None:
        day, year = summary["revenue_per_day"], summary["revenue_per_year"]
        lines.append(("Revenue", f"${day:,.2f} a day, ${year:,.0f} a year, by the retired rule"))
        lines.append(("Prices", prices_text(summary)))
    return lines


def prices_text(summary: Summary) -> str:
    return (
        f"${summary['capability_price']:.2f}/MWh for capability and "
        f"${summary['performance_price']:.2f}/MWh for performance ({summary['price_source']}), "
        f"with a mileage ratio of {summary['mileage_ratio']:g}"
    )


def aligned(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<12}{text}" for label, text in lines)


def some(names: list[str]) -> str:
    return ", ".join(names[:5]) + f", and {len(names) - 5:,} more" * (len(names) > 5)


def _too_soon(summary: Summary) -> str:
    slowest = max((each["delay"] for each in summary.get("behaviour", {}).values()), default=0)
    short = summary["instants"] * summary["period"] <= slowest
    return f"; the slowest devices need {slowest:g} s to respond" * short


def _solver(name: str, figures: Summary) -> str:
    words = [] if figures["nmse"] is None else [f"NMSE {figures['nmse']:.2g}"]
    words.append(f"{figure(figures['rounds_mean'], '.1f')} rounds an instant")
    if background := figures.get("background_rounds_mean"):
        words[-1] += f" and {background:.1f} in the background"
    if figures["unconverged_instants"]:
        words.append(f"{counted(figures['unconverged_instants'], 'instant')} not converged")
    return f"{name}: {', '.join(words)}"
