"""A summary's scores and revenue in words."""

from distopt_ros.report.words import Summary, counted, figure, score_figure
from distopt_ros.results.market.scores import (
    DISQUALIFYING_SCORE,
    LOWEST_PAID_SCORE,
    QUALIFYING_SCORE,
)

OLD_RULE, RULE_2025 = "the rule until October 2025", "the 2025 rule"
_MOST_HOURS = 12  # on a line


def verdict_remark(summary: Summary) -> str:
    idle = ", and a fleet that does clearly better than standing still" * (not summary["followed"])
    return f"which needs {QUALIFYING_SCORE}{idle}"


def remark_2025(summary: Summary) -> str:
    """What the 2025 rule makes of the run. Its bar for qualifying is not known to us."""
    if (score := summary["pjm_2025_score"]) is None:
        return "the first 10 minutes are not scored"
    if score < DISQUALIFYING_SCORE:
        remark = f"below the {DISQUALIFYING_SCORE:.2f} that disqualifies"
    elif summary["followed"]:
        remark = "no verdict, since we do not know what qualifies"
    else:
        remark = (
            "the fleet did not follow the signal, and this rule gives points for standing still"
        )
    if unpaid := summary["pjm_2025_unpaid_share"]:
        remark += f"; {unpaid:.0%} of the time is below {LOWEST_PAID_SCORE}, and unpaid"
    return remark


def assumption_text(summary: Summary) -> str:
    if not (share := summary.get("assumed_share")) or summary["rmse"] is None:
        return ""
    return f"no response in the {max(share, 0.001):.1%} of the scored time that was not metered"


def score_lines(summary: Summary) -> list[tuple[str, str]]:
    unknown = summary["rmse"] is None and "assumed_share" in summary
    tracking = "no data" if unknown else f"RMSE {figure(summary['rmse'])}"
    if summary["delay"]:
        tracking += (
            f"; {figure(summary['shifted_rmse'])} without its delay of {summary['delay']:g} s"
        )
    tracking = "" if summary["rmse"] is None and not summary["capacity"] else tracking
    lines = [("Tracking", tracking), ("Assumed", assumption_text(summary))]
    if summary["pjm_score"] is None:
        lines.append(("PJM score", f"none: {summary['unscored']}"))
    else:
        verdict = "qualifies" if summary["qualifies"] else "does not qualify"
        parts = ", ".join(
            f"{part} {figure(summary[f'pjm_{part}_score'])}"
            for part in ("correlation", "delay", "precision")
        )
        old, new = (score_figure(summary[f"{rule}_score"]) for rule in ("pjm", "pjm_2025"))
        lines.append(("PJM score", f"{old} by {OLD_RULE}, {new} by {RULE_2025}; estimates"))
        lines.append(("Verdict", f"{verdict} by {OLD_RULE}, {verdict_remark(summary)}"))
        lines.append(("Its parts", parts))
        lines.append(("2025 rule", remark_2025(summary)))
        lines.append(("Thesis", f"{figure(summary['thesis_score'])} by its own rule"))
    return [line for line in lines + revenue_lines(summary) if line[1]]


def revenue_lines(summary: Summary) -> list[tuple[str, str]]:
    if summary.get("revenue") is None:
        return []
    lines = [("Revenue", f"{dollars(summary['revenue'])} in this run, by {OLD_RULE}")]
    if (hours := summary.get("revenue_by_hour")) is None:
        lines.append(("Unchecked", "an earlier release may have overstated it; give --price again"))
    elif len(hours) > 1:
        listed = ", ".join(dollars(each["revenue"]) for each in hours[:_MOST_HOURS])
        lines.append(("By hour", listed + ", …" * (len(hours) > _MOST_HOURS)))
    day, year = summary["revenue_per_day"], summary["revenue_per_year"]
    projected = (
        f"{dollars(day)} a day and ${year:,.0f} a year, if every offered hour went as these did"
    )
    return [*lines, ("Projected", projected), ("Prices", prices_text(summary))]


def prices_text(summary: Summary) -> str:
    hours = summary.get("revenue_by_hour", ())
    assumed = (
        f"assumed to be ${summary['capability_price']:.2f}/MWh for capability and "
        f"${summary['performance_price']:.2f}/MWh for performance ({summary['price_source']}), "
        f"with a mileage ratio of {summary['mileage_ratio']:g}"
    )
    if not (own := sum(not each["price_assumed"] for each in hours)):
        return assumed
    return f"the file's own in {own:,} of {counted(len(hours), 'hour')}; otherwise {assumed}"


def dollars(amount: float) -> str:
    return f"${amount:,.2f}"
