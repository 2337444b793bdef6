"""The --plot option."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cvxrisk.cli.output import note
from cvxrisk.report.style import panels, picture_format, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _checked(path: Path | None) -> Path | None:
    if path:  # before the work, which can take minutes
        picture_format(path)
    return path


Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=_checked, help="Draw a picture: .png, .svg or .pdf."),
]


@contextmanager
def picture(path: Path, columns: int = 1, rows: int = 1) -> Iterator[list["Axes"]]:
    """Axes in reading order. What the block draws on them is written to `path`."""
    figure, axes = panels(columns, rows)
    yield axes
    save_figure(figure, path)
    note(str(path), label="Wrote")
