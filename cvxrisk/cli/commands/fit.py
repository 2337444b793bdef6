"""``cvxrisk fit``."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from cvxrisk.cli.options.model import ModelOptions, describe_model
from cvxrisk.cli.output import json_text, note, percent, say, show_table
from cvxrisk.errors import DataError
from cvxrisk.models.base import Model
from cvxrisk.models.fit_report import FitReport
from cvxrisk.models.jump_diffusion import JumpDiffusion
from cvxrisk.storage.files import save_model, to_document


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
    Example:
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
    report = model.fit if isinstance(model, JumpDiffusion) else None
    size = f", from {report.observations:,} returns" if report else ""
    show_table(f"Fit: {describe_model(model)}{size}", _parameters(model))
    if report:
        _show_report(report)


def _parameters(model: Model) -> pd.DataFrame:
    def deviations(covariance: pd.DataFrame) -> "pd.Series[str]":
        return pd.Series(np.sqrt(np.abs(np.diag(covariance))), covariance.index).map(percent)

    table = pd.DataFrame({"Mean": model.mean.map(lambda value: percent(value, 3))})
    table["Volatility"] = deviations(model.covariance)
    if not isinstance(model, JumpDiffusion):
        return table
    common, own = model.common_jumps, model.asset_jumps
    if common or own:
        table["Diffusion"] = deviations(model.diffusion)
    if common:
        table["Common\njump rate"] = f"{common.rate:.3f}"
        table["\nmean"], table["\nspread"] = common.mean.map(percent), deviations(common.covariance)
    if own:
        table["Own\njump rate"] = own.rate.map("{:.3f}".format)
        table[" \nmean"], table[" \nspread"] = own.mean.map(percent), own.std.map(percent)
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
