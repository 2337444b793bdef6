"""Files with a row for each asset: positions, weights and expected returns."""
