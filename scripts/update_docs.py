"""`make docs`: rewrite the tables of the manual that come from the code."""

import re
from pathlib import Path

from distopt_ros.core.protocol import peer
from distopt_ros.drivers.quirks import QUIRKS
from distopt_ros.grid.devices import DEVICE_TYPES
from distopt_ros.results.rows import COLUMNS
from distopt_ros.scenario import schema

DOCS = Path(__file__).resolve().parents[1] / "docs"
_MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def keys(model):
    flagged = {name for name, *_ in schema.flags()} if model is schema.ScenarioKeys else set()
    rows = []
    # A device's type and limits come before the numbers that it inherits.
    for name in sorted(model.model_fields, key=lambda name: name not in ("name", "type", "at")):
        field = model.model_fields[name]
        default = "required" if field.is_required() else ""
        if isinstance(field.default, str | int | float):
            default = f"`{field.default}`".lower().replace(".0`", "`")
        rows.append([f"`{name}`" + " †" * (name in flagged), default, field.description])
    return table(["Key", "Default", "Meaning"], rows)


def device_types():
    rows = []
    for name, kind in DEVICE_TYPES.items():
        defaults = ", ".join(f"`{key}` {value:g}" for key, value in kind.defaults.items())
        steps = f", in steps of {kind.step:g} kW" if kind.step else ""
        rows.append([f"`{name}`", kind.label, defaults, kind.resource.partition(":")[2] + steps])
    return table(["`type`", "Is", "Defaults", "Resource"], rows)


def quirks():
    rows = []
    for name, (drivers, meaning, model) in QUIRKS.items():
        rows.append([f"`{name}`", drivers.replace(" ", ", ") + f" {model}" * bool(model), meaning])
    return table(["Quirk", "For", "The device"], rows)


def columns():
    rows = [[f"`{c.headings({c.of: ['NAME']})[0]}`", f"`{c.name}`", c.meaning] for c in COLUMNS]
    return table(["Heading", "In `Results`", "Meaning"], rows)


def states():
    return "".join(line for line in peer.__doc__.splitlines(keepends=True) if line[0] == "|")


def generated(name):
    others = {make.__name__: make for make in (device_types, quirks, columns, states)}
    return others[name]() if name in others else keys(getattr(schema, name))


def updated(text):
    return _MARKED.sub(lambda found: found[1] + generated(found[2]) + found[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(updated(page.read_text("utf-8")), "utf-8")
