"""An account: from what it holds and the past prices, to a decision and orders."""
