"""``cvxrisk risk``."""

from dataclasses import asdict

import pandas as pd

from cvxrisk.cli.options.allocation import UniverseOptions
from cvxrisk.cli.options.risk import RelativeTo, RiskOptions, benchmark_in, show_notes
from cvxrisk.cli.options.weights import Weights, held_under
from cvxrisk.cli.output import OutputOptions, figure, percent, show_table

_USUAL = "evar,cvar,var,volatility"


def risk(
    *,
    universe: UniverseOptions,
    weights: Weights,
    risks: RiskOptions,
    benchmark: RelativeTo = None,
    result: OutputOptions,
) -> None:
    """Measure the risk of your own weights, and each asset's part in it.

    It shows EVaR, CVaR, VaR (--risk var) and volatility unless --risk says otherwise.

    \b
    Example:
      cvxrisk risk --sample --weights AAPL=30%,IBM=50%,MSFT=20%
    """
    risks.named(_USUAL, benchmark)  # a mistyped name is refused before the fit
    model, words, held = held_under(universe, weights)
    measures = risks.named(_USUAL, benchmark_in(benchmark, model.assets))
    parts = {name: measure.contributions(model, held) for name, measure in measures.items()}
    totals = {name: measure.evaluate(model, held) for name, measure in measures.items()}
    first, mean = next(iter(measures)), float(model.mean @ held)
    document = {
        "weights": held.to_dict(),
        "risk": totals[first],
        "expected_return": mean,
        "measure": str(measures[first]),
        "period": model.period and asdict(model.period),
        "kind": model.kind,
        "contributions": parts[first].to_dict(),
        "measures": {
            name: {"measure": str(m), "risk": totals[name], "contributions": parts[name].to_dict()}
            for name, m in measures.items()
        },
    }
    table = pd.DataFrame({"weight": held, "expected_return": held * model.mean, **parts})

    def show() -> None:
        names = ["Weight", "Return", *map(str, measures.values())]
        total = pd.DataFrame([[held.sum(), mean, *totals.values()]], ["Portfolio"], table.columns)
        sections = (
            part.map(lambda value: figure(value, model.kind)).assign(
                weight=part["weight"].map(percent)
            )
            for part in (table[table.any(axis=1)], total)
        )
        title = f"Risk, and each asset's part in it: {words}"
        show_table(title, *(section.set_axis(names, axis=1) for section in sections))
        show_notes(list(measures.values()), model)

    result.deliver(document, table.rename_axis("asset"), show)
