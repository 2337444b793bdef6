"""From a grid to a table of dates by assets: its start, header, body, columns and values."""
