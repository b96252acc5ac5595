"""The plotly figures of the `plot` methods. plotly is loaded only when one is drawn."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Each can be seen on a light page and on a dark one.
ACCENT, FAINT, BAD, CAUTION, GOOD = "#3b6fe0", "#9aa3b2", "#d94141", "#d9920f", "#1fa187"
_INK, _RULE = "#7a8496", "rgba(128,138,156,0.22)"
_ROW_HEIGHT, _GAP = 290, 100  # pixels
# plotly's own choice of buttons has one that uploads the chart's data to its makers.
_BUTTONS = ["zoom2d", "pan2d", "resetScale2d", "toImage"]
_UPLOADS = ["sendChartToCloud", "sendDataToCloud", "editInChartStudio"]

Trace = dict[str, Any]


class Panel(NamedTuple):
    """One chart of a figure."""

    title: str
    traces: list[Trace]
    y_format: str = ""
    x_title: str = ""


def line(name: str, x: Any, y: Any, colour: str, width: float = 1.3) -> Trace:
    style = {"color": colour, "width": width}
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": style}


def markers(name: str, x: Any, y: Any, colour: str, shape: str = "circle", size: int = 6) -> Trace:
    style = {"color": colour, "symbol": shape, "size": size}
    return {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y, "marker": style}


def bars(name: str, x: Any, y: Any, colour: str) -> Trace:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour}}


def over_time(panels: Sequence[Panel]) -> "Figure":
    """One above the other, zooming together, with each name once in the legend."""
    figure = grid(panels, columns=1)
    named: set[str] = set()
    for trace in figure.data:
        trace.update(legendgroup=trace.name, showlegend=trace.name not in named)
        named.add(trace.name)
    legend = {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"}
    figure.update_layout(showlegend=True, legend=legend, hovermode="x unified", margin={"t": 70})
    return figure.update_xaxes(matches="x")


def grid(panels: Sequence[Panel], columns: int) -> "Figure":
    from plotly.subplots import make_subplots

    rows = len(panels) // columns
    height = _ROW_HEIGHT * rows + _GAP
    titles = [_as_text(panel.title) for panel in panels]
    figure = make_subplots(rows, columns, subplot_titles=titles, vertical_spacing=_GAP / height)
    axis = {"gridcolor": _RULE, "zerolinecolor": FAINT, "automargin": True}
    for index, panel in enumerate(panels):
        place = {"row": index // columns + 1, "col": index % columns + 1}
        for trace in panel.traces:
            figure.add_trace(trace | {"name": _as_text(trace["name"])}, **place)
        title = {"text": _as_text(panel.x_title), "standoff": 4, "font": {"size": 12}}
        figure.update_xaxes(axis, title=title, showgrid=False, **place)
        figure.update_yaxes(axis, tickformat=panel.y_format, **place)
    figure.update_annotations(font_size=15)
    return figure.update_layout(
        template="none",
        height=height,
        margin={"l": 50, "r": 20, "t": 40, "b": 40},
        paper_bgcolor="rgba(0,0,0,0)",
        plot_bgcolor="rgba(0,0,0,0)",
        font={"color": _INK, "family": "system-ui, sans-serif"},
        hoverlabel={"bgcolor": "white", "font": {"color": "black"}},
        showlegend=False,
        modebar={"remove": _UPLOADS},
    )


def embedded(figure: "Figure", element_id: str) -> str:
    """For a page that has loaded plotly already."""
    config = {"displaylogo": False, "modeBarButtons": [_BUTTONS], "responsive": True}
    return str(figure.to_html(config, include_plotlyjs=False, full_html=False, div_id=element_id))


def _as_text(label: str) -> str:
    """plotly reads tags in a label as markup, and what lies between dollar signs as TeX."""
    return html.escape(label, quote=False).replace("$", "&#36;")
