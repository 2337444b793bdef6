"""``cvxrisk fit``."""

import sys
from pathlib import Path
from typing import Annotated, cast

import numpy as np
import pandas as pd
import typer

from cvxrisk._inputs import Array
from cvxrisk._matrices import SymmetricMatrix
from cvxrisk.cli.options.model import ModelOptions, describe_model, forecast_pointer
from cvxrisk.cli.output import figure, json_text, note, say, show_table
from cvxrisk.errors import DataError
from cvxrisk.forecasting.margins import marginal_tails
from cvxrisk.forecasting.model import Forecast
from cvxrisk.forecasting.words import EQUAL, described, forecast_date
from cvxrisk.models.base import Model, asset_index
from cvxrisk.models.fit_report import FitReport
from cvxrisk.periods import describe_returns
from cvxrisk.storage.files import save_model, to_document

_CONFIDENCE = 0.99


def fit(
    *,
    fitted: ModelOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print the model as JSON.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the model as a .json file."),
    ] = None,
) -> None:
    """Fit a model to prices, show how well it fits, and save it.

    A saved model can stand in for prices in the other commands.

    \b
    Examples:
      cvxrisk fit --sample --model forecast
      cvxrisk fit --sample --model asset-jumps --output model.json
    """
    if output and output.suffix.lower() != ".json":
        raise DataError(f"A model is saved as JSON. End {output} in .json.")
    model = fitted.model()
    if output:
        save_model(model, output)
        note(str(output), label="Wrote")
    if as_json:
        sys.stdout.write(json_text(to_document(model)))
        return
    mixture = model.mixture()
    report = mixture.fit if mixture else None
    size = f", from {report.observations:,} returns" if report else ""
    if forecast_date(model) is not None:
        _show_forecast(cast(Forecast, model))
    else:
        show_table(f"Fit: {describe_model(model)}{size}", _parameters(model))
    if report:
        _show_report(report)
    if line := forecast_pointer(model):
        note(line)


def _show_forecast(model: Forecast) -> None:
    equal = np.full(len(model.assets), 1 / len(model.assets))
    say(described(model, equal, EQUAL, model.storminess(equal)))
    say()
    table, tails = _moments(model), marginal_tails(model.law, 1 - _CONFIDENCE)
    table["Over\nits usual"] = [f"{model.storminess({a: 1}):.2f}" for a in model.assets]
    for name, losses in zip(("VaR", "CVaR"), tails, strict=True):
        table[f"{name} {_CONFIDENCE:.0%}"] = _column(model, losses)
    show_table(f"Each asset alone, {describe_returns(model.period, model.kind)}", table)


def _column(model: Model, values: Array, digits: int = 2) -> list[str]:
    return [figure(value, model.kind, digits) for value in values]


def _deviations(model: Model, covariance: SymmetricMatrix) -> list[str]:
    return _column(model, np.sqrt(np.abs(covariance.diagonal())))


def _moments(model: Model) -> pd.DataFrame:
    table = pd.DataFrame({"Mean": _column(model, model.law.mean, 3)}, asset_index(model))
    return table.assign(Volatility=_deviations(model, model.law.covariance))


def _parameters(model: Model) -> pd.DataFrame:
    table, mixture = _moments(model), model.mixture()
    if mixture is None:
        return table
    law = mixture.law
    sources: list[tuple[str, float | Array, Array, list[str]]] = []
    for count, (rate, mean, covariance) in enumerate(law.common, 1):
        name = "Common" if len(law.common) == 1 else f"Common {count}"
        sources.append((name, rate, mean, _deviations(model, covariance)))
    if law.own:
        sources.append(("Own", law.own.rate, law.own.mean, _column(model, law.own.std)))
    if sources:
        table["Diffusion"] = _deviations(model, law.diffusion)
    for place, (name, rates, mean, spread) in enumerate(sources):
        table[f"{name}\njump rate"] = [f"{x:.3f}" for x in np.broadcast_to(rates, len(table))]
        blank = " " * place  # headings must differ
        table[f"{blank}\nmean"], table[f"{blank}\nspread"] = _column(model, mean), spread
    return table


def _show_report(report: FitReport) -> None:
    names = ["Skewness:\nsample", "model", "Excess kurtosis:\nsample", " model"]
    moments = report.moments.map(lambda value: f"{value:z.2f}").set_axis(names, axis=1)
    show_table("Tails, in the sample and in the model", moments)
    gain = report.log_likelihood - report.gaussian_log_likelihood
    say(f"ELS objective: {report.els_objective:,.2f}")
    say(
        f"Log-likelihood ({report.likelihood}): {report.log_likelihood:,.1f}, "
        f"which is {gain:+z,.1f} against the Gaussian's"
    )
    if report.iterations:
        ending = "Converged" if report.converged else "Did not converge"
        say(f"{ending} in {report.iterations} iterations.")
    if report.shrinkage:
        say(f"Correlations shrunk by {report.shrinkage:.1%} (Ledoit-Wolf).")
    for remark in report.notes:
        say(remark)
