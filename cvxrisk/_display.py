"""A result's title, paragraphs and tables, as text or as HTML for a notebook."""

from html import escape

import pandas as pd

Part = str | pd.DataFrame | None  # an empty one is left out

_MOST_ROWS, _MOST_COLUMNS = 60, 30  # beyond these, a notebook leaves out the middle of a table


def plain_text(*parts: Part) -> str:
    """One part below the other."""
    texts = (part.to_string() if isinstance(part, pd.DataFrame) else part for part in parts)
    return "\n".join(filter(None, texts))


def notebook_html(title: Part, *parts: Part) -> str:
    """A bold title, and then paragraphs and tables."""
    pieces = [f"<p><b>{escape(str(title))}</b></p>"]
    for part in parts:
        if isinstance(part, pd.DataFrame):
            table = part.rename_axis(index=None, columns=None)
            pieces.append(table.to_html(max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS, na_rep=""))
        elif part:
            pieces.append("<p>" + escape(part).replace("\n", "<br>") + "</p>")
    return "".join(pieces)
