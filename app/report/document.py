"""The shell of every page that is written to a file: its styles, its scripts, and what the browser may do."""

import base64
import hashlib
from collections.abc import Sequence
from datetime import datetime
from importlib.resources import files

from livetpa.report.markup import PLOT_MARK, Content, Html, joined, tag
from livetpa.version import __version__

Section = tuple[str, str, Content]
"""Its anchor, title and content."""

_SIMULATED_IN_PRINT = '@page { @top-center { content: "SIMULATED DATA"; font: bold 9pt sans-serif } }'
_FOOT_STYLE = "font: 8pt sans-serif; color: #566270"
_NO_SCRIPTS = (
    "The plots are missing because scripts are turned off here, as in a preview of an e-mail. "
    "Save the file and open it in a web browser. The text and the tables are complete."
)
_HOW_TO_ZOOM = (
    "Drag across a plot to zoom in, double-click to zoom out, and point at a curve to read it. "
    "Printing always gives the whole plots, and may take a while."
)


def document(
    title: str, header: Content, sections: Sequence[Section], *, simulated: bool, fingerprint: str = ""
) -> str:
    """A whole file. The `header` comes first, and a section with no content is left out.

    The `fingerprint`, of digits, letters and hyphens, is printed at the foot of every page.
    """
    style = _own("style.css") + _SIMULATED_IN_PRINT * simulated
    if fingerprint:
        style += f'@page {{ @bottom-left {{ content: "Records {fingerprint}"; {_FOOT_STYLE} }} }}'
    filled = [(anchor, name, content) for anchor, name, parts in sections if (content := joined(parts))]
    links = tag("nav", (tag("a", name, href=f"#{anchor}") for anchor, name, _ in filled))
    parts = joined(tag("section", tag("h2", name), content, id=anchor) for anchor, name, content in filled)
    scripts = _scripts() if PLOT_MARK in parts else []
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", content=_policy(scripts), **{"http-equiv": "Content-Security-Policy"}),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("link", rel="icon", href="data:,"),
        tag("title", "SIMULATED: " * simulated, title),
        tag("style", Html(style)),
        (tag("script", Html(script)) for script in scripts[:1]),
    )
    notices = [tag("p", _NO_SCRIPTS, kind="notice no-plots"), tag("p", _HOW_TO_ZOOM, kind="remark zooming")]
    main = tag("main", header, notices if scripts else None, parts)
    body = tag("body", links, main, (tag("script", Html(script)) for script in scripts[1:]))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def written() -> str:
    return f"written {datetime.now().astimezone():%Y-%m-%d %H:%M UTC%z} by livetpa {__version__}"


def _own(name: str) -> str:
    return files("livetpa.report").joinpath(name).read_text(encoding="utf-8")


def _scripts() -> list[str]:
    """The first goes in the head, and tells the styles that scripts run."""
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")
    return ['document.documentElement.className = "scripted";', plotly, _own("plots.js")]


def _policy(scripts: Sequence[str]) -> str:
    """The browser is told to fetch nothing, and to run only these scripts, whatever the page holds."""
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests) or "'none'"
    return (
        f"default-src 'none'; script-src {allowed}; img-src data: blob:; style-src 'unsafe-inline'; "
        "base-uri 'none'; form-action 'none'"
    )
