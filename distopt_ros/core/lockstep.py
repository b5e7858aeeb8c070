"""Runs several algorithms at once on shared messages, so that their rounds do not add up."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distopt_ros.core.arrays import Floats
from distopt_ros.core.requests import Laplacian, Reduce, Request, Steps, Totals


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
        sums = {k: each for k, each in waiting.items() if isinstance(each, Reduce)}
        shares = {k: each for k, each in waiting.items() if isinstance(each, Laplacian)}
        # A sum is dear, so it waits for company, unless it can ride on the agents' first count.
        if sums and (first or not shares):
            answers = dict(zip(sums, (yield from _reduce(list(sums.values()))), strict=True))
        else:
            answers = dict(zip(shares, (yield from _share(list(shares.values()))), strict=True))
        waiting, first = {k: each for k, each in waiting.items() if k not in answers}, False


def _reduce(requests: list[Reduce]) -> Steps[list[Totals]]:
    kinds = list(zip(*requests, strict=True))
    given = [[part for part in parts if part is not None] for parts in kinds]
    totals = yield Reduce(*map(_side_by_side, given, (np.add, np.maximum, np.minimum)))
    widths = [[0 if part is None else part.shape[1] for part in parts] for parts in kinds]
    pieces = zip(*map(_cut, totals[:3], widths), strict=True)
    return [Totals(total, most, least, totals.network) for total, most, least in pieces]


def _side_by_side(parts: list[Floats], fold: np.ufunc) -> Floats | None:
    if len(set(map(len, parts))) > 1:
        parts = [fold.reduce(part, keepdims=True) for part in parts]
    return np.concatenate(parts, axis=1) if parts else None


def _share(requests: list[Laplacian]) -> Steps[list[Floats]]:
    values = [request.values for request in requests]
    product = yield Laplacian(np.column_stack(values))
    pieces = _cut(product, [each.size // len(each) for each in values])
    return [piece.reshape(each.shape) for piece, each in zip(pieces, values, strict=True)]


def _cut(values: Floats, widths: list[int]) -> list[Floats]:
    start, pieces = 0, []
    for width in widths:
        pieces.append(values[..., start : start + width])
        start += width
    return pieces
