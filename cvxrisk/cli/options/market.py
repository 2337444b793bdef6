"""The options that describe a continuous-time market: prices, a model, a file or numbers."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from cvxrisk.cli.numbers import fraction_option, numbers
from cvxrisk.cli.options.model import Family, ModelOptions
from cvxrisk.cli.options.price import PriceOptions
from cvxrisk.continuous._market_file import described
from cvxrisk.continuous.market import Market
from cvxrisk.errors import DataError

RATE_HELP = "The riskless rate a year, continuously compounded: 0.02 or 2%."

LongOnly = Annotated[bool, typer.Option("--long-only", help="Forbid shorting and borrowing.")]


@dataclass(frozen=True, kw_only=True)
class MarketOptions:
    """Prices or a saved model with a rate, a market file (.toml), or typed coefficients."""

    models: ModelOptions
    rate: Annotated[float | None, fraction_option(RATE_HELP)] = None
    drift: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Yearly drifts, in place of a file.")
    ] = None
    volatility: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Yearly volatilities, with --drift.")
    ] = None
    correlation: Annotated[
        float | None, fraction_option("Of every pair of stocks, with --drift.")
    ] = None

    def market(self) -> Market:
        """The market that the options describe."""
        files = self.models.source.files or []
        if file := next((name for name in files if Path(name).suffix.lower() == ".toml"), None):
            if self != MarketOptions(models=ModelOptions(source=PriceOptions(files=[file]))):
                raise DataError(
                    f"{file} describes the whole market, its rate included. Leave out other "
                    "files, --rate and the options for prices and fitting, or edit the file."
                )
            return Market.from_toml(file)
        typed = (self.drift, self.volatility, self.correlation) != (None, None, None)
        if not (typed or self.models.source.given):
            raise DataError(
                "Name price files, a saved model (.json) or a market file (.toml); "
                "or give --drift and --volatility; or try --sample."
            )
        if self.rate is None:
            raise DataError("Give the riskless rate a year, such as --rate 0.02.")
        if typed:
            return self._typed()
        models = self.models
        if models.family is None and models.saved is None:
            # Every fit has the sample's mean and covariance, and a market keeps no more.
            models = replace(models, family=Family.gaussian)
        return Market.from_model(models.model(), self.rate)

    def _typed(self) -> Market:
        if self.models != ModelOptions(source=PriceOptions()):
            raise DataError(
                "--drift, --volatility and --correlation stand in for prices. "
                "Leave them out, or leave out the files and the options for prices and fitting."
            )
        if self.drift is None or self.volatility is None:
            raise DataError("Give both --drift and --volatility, such as 0.08 and 0.2.")
        drift, spread = numbers(self.drift, "--drift"), numbers(self.volatility, "--volatility")
        if len(drift) != len(spread):
            raise DataError(
                f"--drift has {len(drift)} numbers and --volatility {len(spread)}. "
                "Give one of each for every stock, with decimal points: 0.08,0.1."
            )
        names = [f"stock {i + 1}" for i in range(len(drift))] if len(drift) > 1 else ["stock"]
        entries = {"assets": names, "rate": self.rate, "drift": drift, "volatility": spread}
        if self.correlation is not None:
            entries["correlation"] = self.correlation
        return Market(**described(entries))
