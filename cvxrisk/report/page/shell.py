"""What every page has round its sections: the head, the links and the footer."""

import base64
import hashlib
from importlib import resources

from cvxrisk.report.page.markup import Html, aside, tag


def shell(title: str, sections: list[tuple[str, str, Html]], footer: str) -> str:
    """A self-contained document. A section is its short name, its heading and its content."""
    from cvxrisk import __version__

    files = resources.files(__package__)
    style, script = (Html((files / name).read_text("utf-8")) for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", style),
    ]
    links, parts = [], []
    for name, heading, content in sections:
        anchor = name.lower().replace(" ", "-")
        links.append(tag("a", name, href=f"#{anchor}"))
        parts.append(tag("section", tag("h2", heading), content, id=anchor))
    words = f"Made with cvxrisk {__version__}. {footer} This is not investment advice."
    body = [
        tag("header", tag("h1", title), tag("nav", links, aria_label="Sections")),
        tag("main", parts),
        tag("footer", aside(words)),
        tag("script", script),
    ]
    return f"<!doctype html>\n{tag('html', tag('head', head), tag('body', body), lang='en')}\n"


def bullets(items: list[str]) -> Html:
    """A list of warnings."""
    return tag("div", tag("ul", [tag("li", item) for item in items]), class_="warnings")
