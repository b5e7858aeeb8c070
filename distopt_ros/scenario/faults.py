"""The `faults` section of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from distopt_ros.core.graphs import Graph
from distopt_ros.files.documents import Section

_LINK_TROUBLES = {"loss": 1.0, "duplication": 1.0, "delay": 60.0, "jitter": 60.0}  # and maxima
_ACTIONS = ("cut", "crash", "dropout")


@dataclass(frozen=True)
class Fault:
    """Something that is wrong from `start` until `end`, in seconds of the signal."""

    kind: str  # one of _LINK_TROUBLES or _ACTIONS
    start: float = 0.0
    end: float = math.inf
    size: float = 0.0  # a chance, or seconds
    agents: tuple[int, ...] = ()  # one agent or a link's two; none means every link


def read_faults(section: Section, names: Sequence[str], graph: Graph) -> list[Fault]:
    section.allow([*_LINK_TROUBLES, "script"])
    faults = _troubles(section, 0.0, math.inf, ())
    for entry in section.sections("script"):
        entry.allow(["at", "until", "link", *_LINK_TROUBLES, *_ACTIONS])
        start = entry.number("at", low=0)
        end = entry.number("until", math.inf, low=start)
        link = _link(entry, "link", names, graph) if "link" in entry else ()
        if not any(key in entry for key in (*_LINK_TROUBLES, *_ACTIONS)):
            entry.refuse("at", f"say what happens: {', '.join([*_ACTIONS, *_LINK_TROUBLES])}")
        faults += _troubles(entry, start, end, link)
        if "cut" in entry:
            faults.append(Fault("cut", start, end, agents=_link(entry, "cut", names, graph)))
        for kind in ("crash", "dropout"):
            for name in entry.names(kind, names) if kind in entry else ():
                faults.append(Fault(kind, start, end, agents=(names.index(name),)))
    return faults


def _troubles(entry: Section, start: float, end: float, link: tuple[int, ...]) -> list[Fault]:
    sizes = {kind: entry.number(kind, 0.0, 0, most) for kind, most in _LINK_TROUBLES.items()}
    return [Fault(kind, start, end, size, link) for kind, size in sizes.items() if size]


def _link(entry: Section, key: str, names: Sequence[str], graph: Graph) -> tuple[int, ...]:
    ends = tuple(names.index(name) for name in entry.names(key, names))
    if len(ends) != 2 or not graph.adjacency()[ends[0], ends[1]]:
        entry.refuse(key, f"{key} must name two agents that the graph links")
    return ends
