"""Currencies: those that prices are quoted in, exchange rates, and conversion."""
