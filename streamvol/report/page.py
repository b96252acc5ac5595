"""The frame of an HTML report: one file that needs no network."""

import html
from importlib.resources import files
from string import Template

from streamvol.version import __version__


def asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def whole_page(
    kind: str, title: str, subtitle: str, body: str, footer: str, *, plotly: bool = True
) -> str:
    """`body` is HTML. The other arguments are text. Without `plotly` the page has no script."""
    scripts = ""
    if plotly:
        from plotly.offline import get_plotlyjs

        scripts = f"<script>{get_plotlyjs()}</script><script>{asset('print.js')}</script>"
    texts = {"kind": kind, "title": title, "subtitle": subtitle, "footer": footer}
    return Template(asset("page.html")).substitute(
        {name: html.escape(content) for name, content in texts.items()},
        body=body,
        version=__version__,
        style=asset("page.css"),
        scripts=scripts,
    )
