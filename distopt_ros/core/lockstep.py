"""Runs several algorithms at once on shared messages, so that their rounds do not add up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distopt_ros.core.arrays import Floats
from distopt_ros.core.requests import (
    FOLDS,
    Laplacian,
    Neighbourhood,
    Neighbours,
    Reduce,
    Request,
    Steps,
    Swap,
    Totals,
    along_links,
)


def in_lockstep(runs: Sequence[Steps[Any]]) -> Steps[list[Any]]:
    """Requests of one kind travel side by side. Returns each run's result."""
    if len(runs) == 1:
        return [(yield from runs[0])]
    results: list[Any] = [None] * len(runs)
    waiting: dict[int, Request] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(runs)))
    first = True
    while True:
        for k, answer in answers.items():
            try:
                waiting[k] = runs[k].send(answer)
            except StopIteration as stop:
                results[k] = stop.value
        if not waiting:
            return results
        # A sum is dear, so it waits for company, unless it can ride on the agents' first count.
        for kind in (Neighbours, *[Reduce] * first, Swap, Laplacian, Reduce):
            if alike := {k: each for k, each in waiting.items() if isinstance(each, kind)}:
                break
        answers = dict(zip(alike, (yield from _TOGETHER[kind](list(alike.values()))), strict=True))
        waiting = {k: each for k, each in waiting.items() if k not in answers}
        first = first and kind is Neighbours


def _reduce(requests: list[Reduce]) -> Steps[list[Totals]]:
    kinds = list(zip(*requests, strict=True))
    given = [[part for part in parts if part is not None] for parts in kinds]
    totals = yield Reduce(*map(_side_by_side, given, FOLDS))
    widths = [[0 if part is None else part.shape[1] for part in parts] for parts in kinds]
    pieces = zip(*map(_cut, totals[:3], widths), strict=True)
    return [Totals(total, most, least, totals.network) for total, most, least in pieces]


def _side_by_side(parts: list[Floats], fold: np.ufunc) -> Floats | None:
    if len(set(map(len, parts))) > 1:
        parts = [fold.reduce(part, keepdims=True) for part in parts]
    return np.concatenate(parts, axis=1) if parts else None


def _share(requests: list[Laplacian]) -> Steps[list[Floats]]:
    values = [request.values for request in requests]
    return _as_they_were((yield Laplacian(np.column_stack(values))), values)


def _swap(requests: list[Swap]) -> Steps[list[Neighbourhood]]:
    values = [request.values for request in requests]
    if per_link := any(request.per_link for request in requests):
        links = yield Neighbours()
        values = [along_links(request, links) for request in requests]
    heard = yield Swap(np.column_stack(values), per_link)
    return [replace(heard, values=piece) for piece in _as_they_were(heard.values, values)]


def _neighbours(requests: list[Neighbours]) -> Steps[list[Neighbourhood]]:
    return [(yield Neighbours())] * len(requests)


def _as_they_were(joined: Floats, parts: list[Floats]) -> list[Floats]:
    pieces = _cut(joined, [each.shape[1] if each.ndim > 1 else 1 for each in parts])
    return [p if each.ndim > 1 else p[:, 0] for p, each in zip(pieces, parts, strict=True)]


def _cut(values: Floats, widths: list[int]) -> list[Floats]:
    start, pieces = 0, []
    for width in widths:
        pieces.append(values[..., start : start + width])
        start += width
    return pieces


_TOGETHER: dict[type, Any] = {
    Reduce: _reduce,
    Laplacian: _share,
    Swap: _swap,
    Neighbours: _neighbours,
}
