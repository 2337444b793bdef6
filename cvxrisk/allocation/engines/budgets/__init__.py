"""The engines of risk parity."""
