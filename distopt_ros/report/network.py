"""A drawing of the communication graph, with the agents on a circle in fleet order."""

import math
from html import escape

from distopt_ros.report.style import colour_of
from distopt_ros.results.model import Results

MOST_AGENTS, MOST_LINKS = 1000, 5000
_MOST_LABELS = 24
_RADIUS = 150


def draw_network(results: Results) -> str:
    count = len(results.names)
    if count > MOST_AGENTS or len(results.edges) > MOST_LINKS:
        return "<p class=note>The graph is too large to draw.</p>"
    angles = [2 * math.pi * agent / count for agent in range(count)]
    directions = [(math.sin(angle), -math.cos(angle)) for angle in angles]
    points = {
        name: f"{_RADIUS * x:.1f} {_RADIUS * y:.1f}"
        for name, (x, y) in zip(results.names, directions, strict=True)
    }
    links = "".join(f"M{points[first]}L{points[second]}" for first, second in results.edges)
    width = min(2.0, 12 / math.sqrt(len(results.edges) + 1))
    parts = [f'<path class="link" stroke-width="{width:.2f}" d="{links}"/>']
    size = min(11.0, max(1.0, 2.6 * _RADIUS / count))
    for name, kind, (x, y) in zip(results.names, results.kinds, directions, strict=True):
        parts.append(
            f'<circle transform="translate({points[name]})" r="{size:.1f}" '
            f'style="fill:var(--{colour_of(kind)})"><title>{escape(name)}</title></circle>'
        )
        if count <= _MOST_LABELS:
            anchor = "middle" if abs(x) < 0.1 else "start" if x > 0 else "end"
            short = name if len(name) <= 12 else name[:11] + "…"
            parts.append(
                f'<text x="{(_RADIUS + 20) * x:.0f}" y="{(_RADIUS + 24) * y + 5:.0f}" '
                f'text-anchor="{anchor}">{escape(short)}</text>'
            )
    return (
        '<svg class="network" viewBox="-270 -195 540 390" role="img" '
        f'aria-label="Communication graph">{"".join(parts)}</svg>'
    )
