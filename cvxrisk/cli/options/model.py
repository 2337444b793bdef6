"""The options that say which model to fit, or which saved one to load."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from cvxrisk.cli.options.price import PriceOptions
from cvxrisk.cli.output import progress
from cvxrisk.errors import DataError
from cvxrisk.estimation.fits import fit_asset_jumps, fit_common_jumps, fit_gaussian
from cvxrisk.models.base import Model
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.models.scaling import as_scaling, scaling_of
from cvxrisk.models.scenarios import Scenarios
from cvxrisk.periods import describe_returns
from cvxrisk.storage.files import load_model

_FITS = {"common-jumps": fit_common_jumps, "asset-jumps": fit_asset_jumps, "gaussian": fit_gaussian}


class Family(StrEnum):
    common_jumps = "common-jumps"
    asset_jumps = "asset-jumps"
    gaussian = "gaussian"
    historical = "historical"


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """How returns become a model, whatever its family."""

    halflife: Annotated[
        float | None,
        typer.Option(
            metavar="PERIODS",
            help="Scale the returns to today's volatility. For weekly returns we recommend "
            "--halflife 4 --reversion 0.5 --asymmetry 0.5.",
        ),
    ] = None
    reversion: Annotated[
        float, typer.Option(metavar="0..1", help="The volatility's pull to its long-run level.")
    ] = 0.0
    asymmetry: Annotated[
        float, typer.Option(metavar="0..1", help="How much more falls raise it than gains.")
    ] = 0.0
    shrink: Annotated[
        bool | None,
        typer.Option(help="Shrink the correlations. By default only with too few observations."),
    ] = None

    def fitter(self, family: Family) -> Callable[[pd.DataFrame], Model]:
        """A function of returns that can be sent to another process."""
        scaling = as_scaling(self.halflife, self.reversion, self.asymmetry)
        settings = vars(scaling) if scaling else {}
        if family != Family.historical:
            return partial(_FITS[family], shrink=self.shrink, **settings)
        if self.shrink:
            raise DataError("--shrink applies to fitted models. Leave it out, or pick one.")
        return partial(Scenarios, **settings)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """Prices and a family of models, or a saved model in place of both."""

    source: PriceOptions
    family: Annotated[
        Family | None, typer.Option("--model", help="The law of returns. Common jumps by default.")
    ] = None
    fitting: FitOptions = FitOptions()

    @property
    def saved(self) -> str | None:
        """The path of the saved model that stands in for prices, if one does."""
        files = self.source.files or []
        return next((file for file in files if Path(file).suffix.lower() == ".json"), None)

    def model(self) -> Model:
        """The saved model, or the one fitted to the prices."""
        if self.saved is None:
            return self.fit(self.source.returns())
        alone = ModelOptions(source=PriceOptions(files=[self.saved]))
        if any(getattr(self, f.name) != getattr(alone, f.name) for f in fields(self)):
            raise DataError(
                f"{self.saved} is a saved model, which has its assets, dates and fit already. "
                "Leave out other files and the options for prices and fitting, or give prices."
            )
        return load_model(self.saved)

    def fit(self, returns: pd.DataFrame) -> Model:
        """The chosen family, fitted to `returns`."""
        with progress("Fitting"):
            return self.fitting.fitter(self.family or Family.common_jumps)(returns)


def describe_model(model: Model) -> str:
    """Words such as "common-jumps model, simple returns per week"."""
    name = "scenarios"
    if isinstance(model, JumpDiffusion):
        name = f"{model.fit.family if model.fit else 'jump-diffusion'} model"
    if scaling := scaling_of(model):
        name += f" at current volatility ({scaling})"
    return f"{name}, {describe_returns(model.period, model.kind)}"
