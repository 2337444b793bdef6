"""A grid of text cells, and what one cell spells: a number, a date or a heading."""
