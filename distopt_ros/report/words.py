"""Numbers and lists as a reader sees them."""

import math
from typing import Any

Summary = dict[str, Any]


def figure(value: float | None, form: str = ".3f", unit: str = "") -> str:
    return "n/a" if value is None else f"{value:{form}}{unit}"


def score_figure(score: float | None) -> str:
    """Rounded down, so that a score just short of qualifying does not print as enough."""
    return figure(score and math.floor(score * 1000 + 1e-6) / 1000)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def aligned(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<12}{text}" for label, text in lines)


def some(names: list[str]) -> str:
    return ", ".join(names[:5]) + f", and {len(names) - 5:,} more" * (len(names) > 5)


def sentence(text: str) -> str:
    return text and f"{text[0].upper()}{text[1:]}."


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"
