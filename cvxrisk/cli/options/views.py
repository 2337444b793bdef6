"""The option that tilts a model to a file of views."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path
from typing import Annotated

import typer

from cvxrisk.cli.output import note
from cvxrisk.models.base import Model


@dataclass(frozen=True, kw_only=True)
class ViewOptions:
    """A file of views, if any."""

    views: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your views on returns, and their prior, in TOML."),
    ] = None

    def adjuster(self) -> Callable[[Model], Model] | None:
        """A function that gives a model the views, and that can go to another process."""
        if self.views is None:
            return None
        from cvxrisk.studies.views_file import read_views

        return methodcaller("with_views", read_views(self.views))

    def applied(self, make: Callable[[], Model]) -> Model:
        """The model that `make` gives, with the views. The file is read before that work."""
        adjust = self.adjuster()
        model = adjust(make()) if adjust else make()
        note_views(model)
        return model


def note_views(model: Model) -> None:
    """Say what views did to a model, if it has any."""
    if report := model.view_report:
        note(str(report).replace("\n", "\n  "), label="Views")
