"""Rebuilds the gallery, the tutorial and the README's pictures, by running what the pages show.

    python docs/gallery/build.py [PAGE...]      such as sabelis-1990, tutorial or readme

Each page is run from top to bottom, in an empty folder:

- A `pred` block that begins with `model NAME` is saved as NAME.pred.
- An `sh` block is run, and so is a `console` block, which marks commands that take long.
- A `text` block right after either gets what a terminal would show. Only if it begins with
  "error" may a command fail.
- A table right after either gets the rows of the result, in the columns whose heading holds a
  `name`. Its other columns, such as a paper's values, are kept.
- Each picture that the page shows is taken from the folder.
"""

import contextlib
import csv
import io
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

from predlang.cli import main

DOCS = Path(__file__).resolve().parent.parent
PAGES = {x.stem: x for x in [DOCS / "tutorial.md", *sorted(DOCS.glob("gallery/*-*.md"))]}
BLOCK = re.compile(
    r"^```(?P<kind>pred|sh|console)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<text>.*?)^```\n|\n(?P<table>(?:\|[^\n]*\n)+))?",
    re.S | re.M,
)
PICTURE = re.compile(r"!\[[^]]*\]\((.*?)\)")


def pred(line, is_terminal=False):
    """The status, output and errors of one command line."""
    words, out, err = shlex.split(line), io.StringIO(), io.StringIO()
    assert words[0] == "pred", line
    out.isatty = lambda: is_terminal
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            main(words[1:])
    except SystemExit as ending:
        status = ending.code
    return status, out.getvalue(), err.getvalue()


def rebuilt(block):
    """Does what a block says, and gives it back with fresh results."""
    if block["kind"] == "pred":
        if name := re.match(r"model (\w+)", block["code"]):
            Path(f"{name[1]}.pred").write_text(block["code"], "utf-8")
        return block[0]
    shown, rows = "", []
    for line in block["code"].splitlines():
        status, out, err = pred(line, is_terminal=block["text"] is not None)
        assert bool(status) == (block["text"] or "").startswith("error"), f"{line}\n{err}"
        print(line, err, sep="\n", end="")
        shown += err + out
        rows += csv.DictReader(io.StringIO(out))
    start = block.string[block.start() : block.end("code")] + "```\n"
    if block["table"]:
        return f"{start}\n{filled(block['table'], rows)}"
    return start if block["text"] is None else f"{start}\n```text\n{shown}```\n"


def filled(table, rows):
    head, rule, *body = ([x.strip() for x in row.split("|")[1:-1]] for row in table.splitlines())
    for cells, row in zip(body, rows, strict=True):
        for at, heading in enumerate(head):
            if name := re.search("`(.*)`", heading):
                cells[at] = short(row[name[1]])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (head, rule, *body))


def short(cell):
    try:
        return f"{float(cell):.4g}"
    except ValueError:
        return f"`{cell}`" if "*" in cell else cell


def keep(picture, path, scale=0.6):
    path.parent.mkdir(exist_ok=True)
    scale = min(scale, 1200 / picture.width)
    small = ImageOps.scale(picture.convert("RGB"), scale, Image.Resampling.LANCZOS)
    small.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def build(page):
    text = BLOCK.sub(rebuilt, page.read_text("utf-8"))
    page.write_text(text, "utf-8")
    for link in PICTURE.findall(text):
        keep(Image.open(Path(link).name), page.parent / link)


def build_readme():
    """The plot and the equations of its first model. This needs pdflatex and pdftoppm."""
    blocks = BLOCK.finditer((DOCS.parent / "README.md").read_text("utf-8"))
    Path("mite.pred").write_text(next(x["code"] for x in blocks if x["kind"] == "pred"), "utf-8")
    assert not pred("pred steady mite.pred --vary x=0.01..4:50:log --plot plot.png")[0]
    keep(Image.open("plot.png"), DOCS / "pictures/readme_plot.png")
    assert not pred("pred latex mite.pred --standalone --out mite.tex")[0]
    numberless = r"\AtBeginDocument{\pagestyle{empty}\thispagestyle{empty}}\input{mite}"
    subprocess.run(["pdflatex", "-interaction=batchmode", numberless], check=True)
    subprocess.run(["pdftoppm", "-r", "150", "-png", "-singlefile", "mite.pdf", "page"], check=True)
    page = Image.open("page.png").convert("RGB")
    cropped = ImageOps.expand(page.crop(ImageOps.invert(page).getbbox()), 20, "white")
    keep(cropped, DOCS / "pictures/readme_equations.png", scale=1)


if __name__ == "__main__":
    known = [*PAGES, "readme"]
    for name in [Path(x).stem.lower() for x in sys.argv[1:]] or known:
        if name not in known:
            sys.exit(f"there is no page {name}; the pages are {', '.join(known)}")
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            build_readme() if name == "readme" else build(PAGES[name])
