"""The pages of the manual, and their fenced blocks."""

import re
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    """The language and the text of each."""
    found = re.findall(r"^ *```(\w*)\n(.*?)^ *```$", (ROOT / page).read_text("utf-8"), re.S | re.M)
    return [(kind, text if kind == "diff" else textwrap.dedent(text)) for kind, text in found]
