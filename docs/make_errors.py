"""Writes errors.md from the catalogue."""

import textwrap
from pathlib import Path

from predlang.diagnostics.catalogue import CATALOGUE


def page():
    sections = [
        f"## {code}: {entry.title}\n\n"
        + textwrap.fill(f"{entry.explanation} Remedy: {entry.remedy}.", 100, break_on_hyphens=False)
        for code, entry in CATALOGUE.items()
    ]
    opening = "# Errors\n\nE codes are errors and W codes warnings. `pred explain CODE` prints one."
    return "\n\n".join([opening, *sections]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("errors.md").write_text(page(), "utf-8")
