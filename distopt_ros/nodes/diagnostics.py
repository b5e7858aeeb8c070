"""The fleet's health as diagnostic_msgs."""

import math
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from distopt_ros.core.protocol.peer import State
from distopt_ros.grid.agent import Report
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.rows import Row
from distopt_ros.results.site import overloaded


def agent_status(name: str, report: Report | None, events: Sequence[str]) -> Any:
    """`report` is None for an agent that has not been heard lately."""
    if report is None:
        return _status(name, DiagnosticStatus.STALE, ["silent", *events], {})
    troubled = events or report.links_down or report.state in (State.UNCONVERGED, State.STANDBY)
    values = {
        "setpoint (kW)": report.setpoint,
        "rounds": report.rounds,
        "agents": report.agents,
        "links down": report.links_down,
        "dropped messages": report.dropped,
    }
    level = DiagnosticStatus.WARN if troubled else DiagnosticStatus.OK
    return _status(name, level, [report.state.name.lower(), *events], values)


def fleet_status(name: str, row: Row | None, ledger: Ledger) -> Any:
    if row is None:
        return _status(name, DiagnosticStatus.OK, ["waiting for the first instants"], {})
    troubles = [
        "paused" if row.paused else "",
        "no reference" if math.isnan(row.target) else "",
        f"{row.missed} setpoints missing or late" if row.missed else "",
        f"{row.shortfall:.3g} kW out of reach" if row.shortfall else "",
        "" if row.converged else "not converged",
    ]
    troubles = list(filter(None, troubles))
    values = {
        "instant": row.instant,
        "target (kW)": row.target,
        "shortfall (kW)": row.shortfall,
        "nmse": ledger.nmse,
    }
    level = DiagnosticStatus.WARN if troubles else DiagnosticStatus.OK
    return _status(name, level, troubles or ["following the reference"], values)


def circuit_statuses(prefix: str, row: Row | None, names: Sequence[str]) -> list[Any]:
    if row is None or row.circuits is None:
        return []
    statuses, beyond = [], overloaded(row, names)
    for name, (drawn, most, most_fed, price, short) in zip(
        names, zip(*row.circuits, strict=True), strict=True
    ):
        if name in beyond:
            level, text = DiagnosticStatus.ERROR, f"overloaded by {beyond[name]:.3g} kW"
        elif math.isnan(drawn):
            level, text = DiagnosticStatus.STALE, "a meter is silent"
        elif short:
            level, text = DiagnosticStatus.WARN, f"full, with {abs(short):.3g} kW out of reach"
        else:
            level, text = DiagnosticStatus.OK, "within its limits"
        values = {"import": drawn, "max_import": most, "max_export": most_fed}
        values = {f"{key} (kW)": kw for key, kw in values.items()} | {"price": price}
        statuses.append(_status(f"{prefix} {name}", level, [text], values))
    return statuses


def _status(name: str, level: bytes, words: Sequence[str], values: dict[str, Any]) -> Any:
    return DiagnosticStatus(
        level=level,
        name=f"distopt: {name}",
        hardware_id=name,
        message="; ".join(words),
        values=[KeyValue(key=key, value=f"{value:.6g}") for key, value in values.items()],
    )
