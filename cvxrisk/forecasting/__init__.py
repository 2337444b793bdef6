"""The law of what follows the last price: variances, correlations and a tail with crashes."""
