"""The `faults` section of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from distopt_ros.core import Graph
from distopt_ros.files.validation import KeyedError, blaming, known_names
from distopt_ros.scenario.schema import FaultKeys, LinkFaultKeys

LINK_TROUBLES = tuple(LinkFaultKeys.model_fields)
AGENT_TROUBLES = ("crash", "dropout", "deaf")
_ACTIONS = ("cut", *AGENT_TROUBLES)


@dataclass(frozen=True)
class Fault:
    """Something that is wrong from `start` until `end`, in seconds of the signal."""

    kind: str  # one of LINK_TROUBLES or _ACTIONS
    start: float = 0.0
    end: float = math.inf
    size: float = 0.0  # a chance, or seconds
    agents: tuple[int, ...] = ()  # one agent or a link's two; none means every link


def read_faults(keys: FaultKeys, names: Sequence[str], graph: Graph) -> list[Fault]:
    def link(key: str, given: list[str]) -> tuple[int, ...]:
        ends = tuple(map(names.index, known_names(key, given, names)))
        if len(ends) != 2 or not graph.adjacency()[ends[0], ends[1]]:
            raise KeyedError(f"{key} must name two agents that the graph links", key)
        return ends

    faults = _troubles(keys, 0.0, math.inf, ())
    for position, entry in enumerate(keys.script):
        with blaming("faults", "script", position):
            start, end = entry.at, math.inf if entry.until is None else entry.until
            if end < start:
                raise KeyedError(f"until must be at least {start:g}, not {end:g}", "until")
            if entry.model_fields_set.isdisjoint(events := _ACTIONS + LINK_TROUBLES):
                raise KeyedError(f"say what happens: {', '.join(events)}", "at")
            troubled = () if entry.link is None else link("link", entry.link)
            faults += _troubles(entry, start, end, troubled)
            if entry.cut is not None:
                faults.append(Fault("cut", start, end, agents=link("cut", entry.cut)))
            for kind in AGENT_TROUBLES:
                for name in known_names(kind, getattr(entry, kind), names):
                    faults.append(Fault(kind, start, end, agents=(names.index(name),)))
    return faults


def _troubles(keys: LinkFaultKeys, start: float, end: float, link: tuple[int, ...]) -> list[Fault]:
    sizes = {kind: getattr(keys, kind) for kind in LINK_TROUBLES}
    return [Fault(kind, start, end, size, link) for kind, size in sizes.items() if size]
