"""Dates: their bounds, zones and frequency, and the periods that assets share."""
