"""Rebuild the samples: pip install bokeh-sampledata, then python data/make_sample.py."""

from pathlib import Path

from bokeh_sampledata import stocks

from cvxrisk.prices.returns import last_closes

closes = stocks.data.pivot(index="date", columns="ticker", values="adj_close")
daily = closes[["AAPL", "GOOG", "IBM", "MSFT"]].dropna()
for frequency, table in {"daily": daily, "weekly": last_closes(daily, "weekly")}.items():
    table.to_csv(
        Path(__file__).with_name(f"sample_{frequency}.csv"),
        index_label="Date",
        float_format="%.6f",
        lineterminator="\n",
    )
