"""The options that say which model to fit, or which saved one to load."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from cvxrisk.cli.options.price import Kind, PriceOptions
from cvxrisk.cli.options.views import ViewOptions
from cvxrisk.cli.output import progress
from cvxrisk.errors import DataError
from cvxrisk.estimation.fits import fit_asset_jumps, fit_common_jumps, fit_gaussian
from cvxrisk.forecasting.fit import forecast
from cvxrisk.forecasting.words import is_long_run, model_name
from cvxrisk.models.base import Model
from cvxrisk.models.scaling import as_scaling
from cvxrisk.models.scenarios import Scenarios
from cvxrisk.periods import describe_returns, infer_period
from cvxrisk.prices.reader import read_prices
from cvxrisk.prices.returns import to_returns
from cvxrisk.storage.files import load_model


class Family(StrEnum):
    common_jumps = "common-jumps"
    asset_jumps = "asset-jumps"
    gaussian = "gaussian"
    historical = "historical"
    forecast = "forecast"


# The options of `FitOptions` that each family takes.
_SCALING = ("halflife", "reversion", "asymmetry")
_ELS = (*_SCALING, "shrink", "factors", "full_history")
_FITS: dict[Family, tuple[Callable[..., Model], tuple[str, ...]]] = {
    Family.common_jumps: (fit_common_jumps, (*_ELS, "sources")),
    Family.asset_jumps: (fit_asset_jumps, (*_ELS, "sources")),
    Family.gaussian: (fit_gaussian, _ELS),
    Family.historical: (Scenarios, _SCALING),
    Family.forecast: (forecast, ("factors",)),
}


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
    factors: Annotated[
        str | None,
        typer.Option(
            metavar="N|FILE", help="A factor model: N principal factors, or their prices."
        ),
    ] = None
    sources: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Of common jumps. With 2, crashes have their own."),
    ] = None
    full_history: Annotated[
        bool,
        typer.Option("--full-history", help="Keep the years before the youngest asset listed."),
    ] = False

    def fitter(self, family: Family, *beside: Family) -> Callable[..., Model]:
        """A function of returns, or of prices for the forecast, that can go to another process.

        An option that the family does not take is refused, unless a family `beside` it takes it.
        """
        given, (fit, taken) = self._given(), _FITS[family]
        for name in given:
            takers = [each for each, (_, names) in _FITS.items() if name in names]
            if not {family, *beside} & {*takers} and not self._holds_anyway(family, name):
                raise DataError(
                    f"--{name.replace('_', '-')} applies to fitted models ({', '.join(takers)}), "
                    f"not to {family}. Leave it out, or pick one of those."
                )
        if "halflife" in taken:
            as_scaling(self.halflife, self.reversion, self.asymmetry)  # refuse before any work
        keywords = {name: given[name] for name in taken if name in given}
        if self.factors is None or "factors" not in taken:
            return partial(fit, **keywords)
        if not Path(self.factors).exists():
            return partial(fit, **keywords | {"factors": _factor_count(self.factors)})
        prices = read_prices(keywords.pop("factors"))
        if family == Family.forecast:
            finest = (
                infer_period(prices.index) if isinstance(prices.index, pd.DatetimeIndex) else None
            )
            frequency = finest.frequency if finest else None
            return partial(fit, factors=to_returns(prices, frequency=frequency))
        return partial(_on_factors, fit, prices, **keywords)

    def _given(self) -> dict[str, Any]:
        return {f.name: v for f in fields(self) if (v := getattr(self, f.name)) != f.default}

    def _holds_anyway(self, family: Family, name: str) -> bool:
        if name == "shrink":
            return family == Family.historical and not self.shrink
        return family == Family.forecast and name == "full_history"


def _factor_count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise DataError(f"--factors takes a count from 1, or a file of prices. {text} is neither.")
    return int(text)


def _on_factors(
    fit: Callable[..., Model], prices: pd.DataFrame, returns: pd.DataFrame, **keywords: Any
) -> Model:
    """The fit on the factors' returns, of the same frequency and kind as the assets'."""
    frequency, kind = returns.attrs.get("frequency"), returns.attrs.get("kind") or "simple"
    return fit(returns, factors=to_returns(prices, frequency=frequency, kind=kind), **keywords)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """Prices and a family of models, or a saved model in place of both."""

    source: PriceOptions
    family: Annotated[
        Family | None,
        typer.Option(
            "--model",
            help="The law of returns: forecast for the risk of what comes next, or a long-run "
            "law. Common jumps by default.",
        ),
    ] = None
    fitting: FitOptions = FitOptions()
    opinions: ViewOptions = field(default_factory=ViewOptions)

    @property
    def saved(self) -> str | None:
        """The path of the saved model that stands in for prices, if one does."""
        files = self.source.files or []
        return next((file for file in files if Path(file).suffix.lower() == ".json"), None)

    def model(self) -> Model:
        """The saved model, or the one fitted to the prices; with any views."""
        return self.opinions.applied(self._plain)

    def _plain(self) -> Model:
        if self.saved is None:
            return self._fitted()
        alone = ModelOptions(source=PriceOptions(files=[self.saved]), opinions=self.opinions)
        if any(getattr(self, f.name) != getattr(alone, f.name) for f in fields(self)):
            raise DataError(
                f"{self.saved} is a saved model, which has its assets, dates and fit already. "
                "Leave out other files and the options for prices and fitting, or give prices."
            )
        return load_model(self.saved)

    def returns(self) -> pd.DataFrame:
        """The returns that an ELS fit or scenarios are made from."""
        return self.source.returns(full_history=self.fitting.full_history)

    def _fitted(self) -> Model:
        fit = self.fitting.fitter(self.family or Family.common_jumps)
        if self.family != Family.forecast:
            returns = self.returns()
            with progress("Fitting"):
                return fit(returns)
        source = self.source
        if source.holds_money:
            raise DataError("A forecast needs prices or returns, not money. Pick another --model.")
        frequency = source.frequency and source.frequency.value
        return fit(
            source.finest_prices(), frequency=frequency, kind=(source.kind or Kind.simple).value
        )


def describe_model(model: Model) -> str:
    """Words such as "common-jumps model, simple returns per week"."""
    name = model_name(model)
    if model.scaling:
        name += f" at current volatility ({model.scaling})"
    if model.view_report:
        name += " with views"
    return f"{name}, {describe_returns(model.period, model.kind)}"


def forecast_pointer(model: Model) -> str | None:
    """One line for a user who takes a tail figure from a plain fit; else ``None``."""
    if not is_long_run(model):
        return None
    return (
        "This is the long-run law, which understates crashes. For the risk of what comes next, "
        "use --model forecast."
    )
