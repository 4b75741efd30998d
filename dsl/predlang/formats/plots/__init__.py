"""The figure that a paper would show for a result."""

import io

from matplotlib.figure import Figure

from predlang.analyses.table import Role, Table
from predlang.formats.plots import curves, distributions


def figure(table: Table, title: str) -> Figure:
    return (distributions if table.having(Role.SHARE) else curves).figure(table, title)


def as_bytes(drawing: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    drawing.savefig(image, format=kind, dpi=200)
    return image.getvalue()
