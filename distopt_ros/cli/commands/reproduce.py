"""`distopt reproduce`: a table or figure of the thesis."""

import argparse
import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from distopt_ros.cli.progress import Progress
from distopt_ros.core import InputError, require_known
from distopt_ros.files.atomic import replacing
from distopt_ros.results.folder import output_folder
from distopt_ros.results.summary import FORMAT_VERSION, plain
from distopt_ros.studies.base import Findings, Settings
from distopt_ros.studies.registry import STUDIES, run_study


def configure(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class, parser.epilog = argparse.RawDescriptionHelpFormatter, _listing()
    add = parser.add_argument
    add("name", nargs="?", metavar="NAME", help="a study, or all; without it, list the studies")
    add("--full", action="store_true", help="run the full size, which can take minutes")
    add("--seed", type=int, default=0, metavar="N", help="seed of the random draws (default 0)")
    add("--signal", metavar="FILE", help="regulation signal for field-test (default synthetic)")
    add("--out", metavar="DIR", help="folder for NAME.png and NAME.json (default: new, in out/)")
    add("--overwrite", action="store_true", help="replace those files if they exist")
    add("--json", action="store_true", help="print the numbers as one JSON object")


def execute(args: argparse.Namespace) -> int:
    if args.name is None:
        print(json.dumps({"studies": STUDIES}) if args.json else _listing())
        return 0
    names = list(STUDIES) if args.name == "all" else [args.name]
    _check(args, names)
    out, documents = None, {}
    for name in names:
        settings = Settings(args.full, args.seed, args.signal, partial(Progress, name))
        result = run_study(name, settings)
        out = out or Path(args.out or output_folder(None, f"reproduce-{args.name}", False))
        documents[name] = _save(out, name, settings, result)
        if not args.json:
            heading = f"{name} ({documents[name]['size']}, seed {args.seed}): {result.size}"
            print(heading, *(t.text() for t in result.tables), sep="\n\n", end="\n\n", flush=True)
    everything = {"format_version": FORMAT_VERSION, "studies": documents}
    print(
        json.dumps(documents.get(args.name, everything)) if args.json else f"Results are in {out}"
    )
    return 0


def _listing() -> str:
    return "\n".join(["studies:", *(f"  {name:<18}{text}" for name, text in STUDIES.items())])


def _check(args: argparse.Namespace, names: list[str]) -> None:
    """Refuse now what would otherwise fail after minutes of work."""
    require_known("study", args.name, [*STUDIES, "all"])
    if args.seed < 0:
        raise InputError(f"--seed cannot be negative, but it is {args.seed}")
    if args.signal is not None and "field-test" not in names:
        raise InputError(f"--signal is for field-test; {args.name} tracks no signal")
    if args.signal is not None and not Path(args.signal).is_file():
        raise InputError(f"{args.signal}: there is no such file")
    if not args.out:
        return
    out = Path(args.out)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: this is a file, and the output needs a folder")
    for path in (out / f"{name}.{end}" for name in names for end in ("png", "json")):
        if path.exists() and not args.overwrite:
            raise InputError(f"{path}: the file exists; choose another folder or add --overwrite")
    out.mkdir(parents=True, exist_ok=True)


def _save(out: Path, name: str, settings: Settings, result: Findings) -> dict[str, Any]:
    document: dict[str, Any] = plain(
        {
            "format_version": FORMAT_VERSION,
            "study": name,
            "size": "full" if settings.full else "quick",
            "description": result.size,
            "seed": settings.seed,
            "tables": [asdict(table) for table in result.tables],
            "numbers": dict(result.numbers),
        }
    )
    with replacing(out / f"{name}.png", binary=True) as file:
        result.figure.savefig(file, format="png", dpi=120)
    with replacing(out / f"{name}.json") as file:
        file.write(json.dumps(document, allow_nan=False) + "\n")
    return document
