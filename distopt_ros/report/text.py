"""A summary in words, for the terminal and the report."""

from collections.abc import Mapping

from distopt_ros.report.market import RULE_2025, score_lines
from distopt_ros.report.words import Summary, aligned, counted, duration, figure, score_figure, some
from distopt_ros.results.sessions import SERVED
from distopt_ros.signals.source import NoSignal
from distopt_ros.solving.kinds import kind_of

_WORTH_NAMING = 0.01  # of the run


def decision(summary: Summary) -> list[float | None]:
    """The coordinates of x, in a run that seeks one."""
    return x if isinstance(x := summary.get("x"), list) else [x]


def silent_text(summary: Summary) -> str:
    names = _shares(summary.get("silent_agents", {}))
    return f"no setpoint from {names}" if names else ""


def meters_text(summary: Summary) -> str:
    if not (missing := summary["missing_measurements"]):
        return ""
    names = _shares(summary.get("unmetered_agents", {}))
    return f"{counted(missing, 'reading')} missing" + f": {names}" * bool(names)


def _shares(shares: Mapping[str, float]) -> str:
    return some(
        [f"{name} in {x:.0%} of the run" for name, x in shares.items() if x >= _WORTH_NAMING]
    )


def reach_text(summary: Summary) -> str:
    if not (short := summary.get("short_of_offer_instants")):
        return ""
    least = f"at worst it could give ±{summary['reach_min']:.3g} kW"
    return f"the fleet could not have delivered its offer in {counted(short, 'instant')}; {least}"


def released_text(summary: Summary) -> str:
    missing = summary["instants_without_reference"] - summary.get("unattended_instants", 0)
    counts = (summary.get("paused_instants"), "paused"), (missing, "without a reference")
    return ", ".join(f"{counted(count, 'instant')} {cause}" for count, cause in counts if count)


def unattended_text(summary: Summary) -> str:
    count = summary.get("unattended_instants")
    return f"{counted(count, 'instant')} without a reference, at a target of 0" if count else ""


def overloaded_too_long(summary: Summary) -> bool:
    return any(
        x["overload_longest"] > x["overload_time"] for x in summary.get("circuits", {}).values()
    )


def shortfall_instants(summary: Summary) -> int:
    """Without a signal nothing is asked for, and slow devices are only behind their plan."""
    return 0 if summary["signal"] == NoSignal.description else int(summary["shortfall_instants"])


def span_text(span: list[str]) -> str:
    return " to ".join(span)


def circuits_text(summary: Summary) -> str:
    if not (circuits := summary.get("circuits")):
        return ""
    gaps = {name: each["unmetered_instants"] for name, each in circuits.items()}
    names = some(
        [f"{name} in {counted(count, 'instant')}" for name, count in gaps.items() if count]
    )
    unknown = [f"unknown loading: {names}"] * bool(names)
    loadings = {
        k: x["peak_loading"] or 0 for k, x in circuits.items() if x["peak_import"] is not None
    }
    if summary["overload_instants"]:
        names = some([name for name, each in circuits.items() if each["overload_instants"]])
        often = counted(summary["overload_instants"], "instant")
        known = [f"{names} overloaded in {often}, by up to {summary['overload_max']:.4g} kW"]
        if any(each["overload_time"] for each in circuits.values()):
            longest = max(each["overload_longest"] for each in circuits.values())
            within = "longer than" if overloaded_too_long(summary) else "within"
            known.append(f"for up to {longest:g} s, which is {within} its overload_time")
    elif loadings:
        fullest = max(loadings, key=loadings.__getitem__)
        known = ["no circuit was overloaded" + " while it was metered" * bool(unknown)]
        known.append(f"the fullest, {fullest}, reached {loadings[fullest]:.1%} of its limit")
    else:
        known = []
    return "; ".join(known + unknown)


def shortfall_causes(summary: Summary) -> str:
    counts = {
        name: each["shortfall_instants"] for name, each in summary.get("circuits", {}).items()
    }
    ranked = sorted(filter(counts.get, counts), key=counts.__getitem__, reverse=True)
    causes = [f"{name} in {counts[name]:,}" for name in ranked]
    return f"; held back by circuit {some(causes)}" * bool(causes)


def cars_text(summary: Summary) -> str:
    text = f"{counted(summary['sessions'], 'session')} took {summary['charged_kwh']:,.1f} kWh"
    share = summary["departed_energy_share"]
    if there := summary["cars_still_there"]:
        text += f"; {counted(there, 'car')} still there"
        text += "" if share is None else f"; those that left got {share:.1%} of their need"
    elif share is not None:
        served = f"{summary['served_share']:.0%} of the cars got {SERVED:.0%} of theirs"
        text += f", and met {share:.1%} of the need; {served}"
    return f"{text}; {summary['cars']}"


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
    lines += [("Deadlines", timing), ("Silent", silent_text(summary))]
    if skipped := summary.get("skipped_instants"):
        cause = "the fleet was too slow for its period"
        lines.append(("Overloaded", f"{counted(skipped, 'instant')} skipped, since {cause}"))
    if released := released_text(summary):
        lines.append(("Released", released))
    lines.append(("Unattended", unattended_text(summary)))
    if shortfall_instants(summary):
        often = counted(summary["shortfall_instants"], "instant")
        size = f"up to {summary['shortfall_max']:.4g} kW, in {often}"
        lines.append(("Shortfall", size + _too_soon(summary) + shortfall_causes(summary)))
    lines.append(("Circuits", circuits_text(summary)))
    if "sessions" in summary:
        lines.append(("Cars", cars_text(summary)))
    if hours := [x for x in summary.get("hours", ()) if x["pjm_2025_score"] is not None]:
        least = min(hour["pjm_2025_score"] for hour in hours)
        worst = f"the worst hour scores {score_figure(least)} by {RULE_2025}"
        worst += "" if summary.get("followed", True) else ", without following"
        lines.append(("Offer", f"{duration(sum(x['seconds'] for x in hours))} scored; {worst}"))
    lines += [("Reach", reach_text(summary)), ("Meters", meters_text(summary) * scored)]
    behaviour = summary.get("behaviour", {})
    if deaf := [name for name, each in behaviour.items() if not each["following"]]:
        lines.append(("Not obeying", some(deaf)))
    if summary["events"]:
        lines.append(("Events", f"{summary['events']:,}, listed in the report"))
    return aligned([line for line in lines if line[1]] + (score_lines(summary) if scored else []))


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
