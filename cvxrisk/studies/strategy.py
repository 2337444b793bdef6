"""The strategies that studies run. They are the ones that rebalance an account."""

from cvxrisk.account.strategy import Strategy, equal_weights

__all__ = ["Strategy", "equal_weights"]
