"""What a replay repeats of a bag: the reference of each instant, and the changes on the way."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from distopt_ros.core import LARGEST, Floats
from distopt_ros.core.circuits import LIMITS
from distopt_ros.core.protocol.pacer import TIMEOUT
from distopt_ros.core.protocol.program import State
from distopt_ros.files.bags import read_messages
from distopt_ros.files.tables.times.stamps import as_stamp
from distopt_ros.grid.network.account import PREFIX
from distopt_ros.grid.reports import problem_checksum
from distopt_ros.results.description import Description
from distopt_ros.results.model import Results
from distopt_ros.results.playback import STATUS, details_of, results_from_bag
from distopt_ros.results.revisions import EVENT, Revisions
from distopt_ros.scenario.parameters import problem_parameters
from distopt_ros.signals.from_bags import Heard, bag_references, keeps_time, per_instant, spacing


def recorded_signal(
    bag: Path, description: Description | None, timeout: float | None
) -> tuple[Floats, float, int]:
    """kW in each instant, with NaN in gaps; the period; and the number of the first instant."""
    heard = bag_references(bag)
    period = description.overview.period if description else spacing(heard)
    stored = (description.scenario if description else None) or {}
    hold = stored.get("reference_timeout", TIMEOUT) if timeout is None else timeout
    if description and not description.overview.external:
        if keeps_time(heard, period):  # The signal's own gaps are not to be filled.
            hold = 0.0
    elif description and timeout is None:
        followed = _followed(bag)  # what the listeners made of the references
        whole = followed and followed[-1].time > heard[-1].time - 2 * period
        if whole and keeps_time(followed, period):
            heard, hold = followed, 0.0
    return per_instant(heard, period, hold), period, heard[0].instant


def recorded_changes(bag: Path, description: Description, first: int) -> dict[str, list[Any]]:
    """For each agent, its parameter `changes`. Its reports tell when it began to use each."""
    if (fleet := description.fleet()) is None:
        return {}
    names, changes = description.overview.names, defaultdict(list)
    revisions, known = Revisions(names, fleet), {}
    for _, _, event in read_messages(bag, [EVENT]):
        if revision := revisions.after(event):
            known[problem_checksum(revision[1])] = revision[1]
    planned = {name: fleet.select(np.array([agent])) for agent, name in enumerate(names)}
    in_use = {name: problem_checksum(own) for name, own in planned.items()}
    reports = read_messages(bag, [STATUS]) if known.keys() - in_use.values() else ()
    known |= {in_use[name]: own for name, own in planned.items()}
    since = dict.fromkeys(names, 0)
    for topic, _, status in reports:
        if (name := topic.split("/")[-2]) not in since or status.state == State.IDLE:
            continue
        if status.terms != in_use[name] and status.terms in known:
            in_use[name], values = status.terms, problem_parameters(known[status.terms])
            changes[name].append(
                {"instant": min(since[name], max(status.instant - first, 0)), "cost": ""} | values
            )
        since[name] = max(status.instant - first + 1, 0)
    return dict(changes)


def recorded_circuits(bag: Path, description: Description, first: int) -> list[dict[str, Any]]:
    """The scenario's, with the changes that their limits went through as planned ones."""
    document = description.document(str(bag))
    circuits = [each | {"changes": []} for each in document.data["circuits"]] if document else []
    planned = [each["limits"] for each in description.overview.circuits.values()]
    held, since = np.nan_to_num(np.array(planned, dtype=float).ravel(), nan=LARGEST), first
    for _, _, status in read_messages(bag, [STATUS]) if circuits else ():
        limits = np.minimum(details_of(status).get(PREFIX + "limits", []), LARGEST)
        if status.stages and status.instant >= since and limits.size == held.size:
            at = (status.instant - first) * description.overview.period
            for k in np.flatnonzero(limits != held).tolist():
                circuit, key = divmod(k, len(LIMITS))
                circuits[circuit]["changes"].append({"at": at, LIMITS[key]: float(limits[k])})
            held, since = limits, status.instant + 1
    if metered := description.overview.metered:
        results = results_from_bag(bag)
        for circuit in (x for x in circuits if x["name"] in metered and "actual" not in x):
            circuit["actual"] = _recorded_building(results, circuit["name"], first)
    return circuits


def recorded_start(bag: Path, description: Description) -> str:
    """The site's time of the first reference."""
    first = bag_references(bag)[0]
    elapsed = first.instant * description.overview.period
    return as_stamp(description.calendar(first.time - elapsed).local(elapsed))


def _recorded_building(results: Results, name: str, first: int) -> dict[str, Any] | None:
    """The load that its meter showed, less those of the circuits in it."""
    names, loads = list(results.circuits), dict(zip(results.metered, results.loads.T, strict=True))
    inside = np.array([np.isin(range(len(names)), x["inside"]) for x in results.circuits.values()])
    metered = np.isin(names, results.metered)
    wholes = [
        loads.get(k, np.full(len(results.time), x["limits"][2]))
        for k, x in results.circuits.items()
    ]
    own = np.linalg.inv(np.where(metered[:, None], inside.T, np.eye(len(names))))[names.index(name)]
    load = own[own != 0] @ np.array(wholes)[own != 0]
    rows = np.column_stack([results.time - first * results.period, load, 0 * load])
    return {"rows": rows[np.isfinite(load)].tolist()} if np.isfinite(load).any() else None


def _followed(bag: Path) -> list[Heard]:
    followed: list[Heard] = []
    for _, time, status in read_messages(bag, [STATUS]):
        if status.state != State.IDLE and (not followed or status.instant > followed[-1].instant):
            followed.append(Heard(time / 1e9, status.instant, status.reference))
    return followed
