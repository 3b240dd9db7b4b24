"""A figure that keeps every line, and gives Plotly as much of it as a screen can show."""

import base64
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.plots.style import ALERT, COLOUR_SCALE, CONFIG, FONT, GREY, GRID, faded, literal
from livetpa.plots.thinning import Detail, extremes
from livetpa.processing.arrays import Real

Spec = dict[str, Any]
"""Plotly's own description of a trace, a layout or a figure. Text in it has been through `literal`."""

Mask = NDArray[np.bool_]

RANGE_DB = 100.0
_GAP_PX = 20
_MARGIN = {"l": 62, "r": 16, "t": 10, "b": 42}


class Figure(Protocol):
    """The title and notes are plain text, and stand outside the plot wherever there is HTML around it."""

    title: str
    notes: tuple[str, ...]

    def spec(self, detail: Detail | None = None) -> Spec:
        """Its `data`, `layout` and `config`. Without a `detail`, curves are whole."""


def _known(values: ArrayLike) -> Real:
    found = np.asarray(values, dtype=float)
    return np.where(np.isfinite(found), found, np.nan)


def _named(name: str) -> Spec:
    """Traces of one name share one entry in the legend. One with no name has none."""
    return {"name": literal(name), "legendgroup": name, "showlegend": bool(name)}


def _hover(texts: Sequence[str]) -> Spec:
    """A text's lines stay lines."""
    return {"hovertext": ["<br>".join(map(literal, text.split("\n"))) for text in texts], "hoverinfo": "text"}


def _outline(known: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    """Indices into `count` lower bounds, as many upper ones and a break: out and back along each run of `known`."""
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    end = np.array([2 * count])
    return np.concatenate([part for run in runs for part in (run, run[::-1] + count, end)])


@dataclass
class Panel:
    """One y axis of a chart. Names and hover texts are plain text."""

    axis: Spec
    share: float
    log_x: bool
    traces: list[Callable[[Detail | None], list[Spec]]] = field(default_factory=list)
    shapes: list[Spec] = field(default_factory=list)
    right: Spec | None = None  # the same axis again, with other labels
    own_legend: bool = False  # beside it, in place of entries in the chart's

    def add(self, *traces: Spec) -> None:
        """Traces as Plotly takes them, which are never thinned."""
        self.traces.append(lambda _: list(traces))

    def key(self, name: str, **look: Spec) -> None:
        """An entry in the legend alone, with a `line` or a `marker` as Plotly takes them."""
        mode = "lines" if "line" in look else "markers"
        self.add({"x": [None], "y": [None], "mode": mode, **look, **_named(name)})

    @contextmanager
    def grouped(self, name: str) -> Iterator[None]:
        """What is drawn inside is hidden and shown with the legend's entry of this name."""
        first = len(self.traces)
        yield
        draws = self.traces[first:]
        self.traces[first:] = [
            lambda detail: [own | {"legendgroup": name} for draw in draws for own in draw(detail)]
        ]

    def curve(
        self, x: Real, y: Real, colour: str, name: str = "", *, width: float = 1.3, dash: str = "solid"
    ) -> None:
        """`x` ascends. A value between two unknown ones gets a dot, since no line can be drawn through it."""
        y = _known(y)

        def draw(detail: Detail | None) -> list[Spec]:
            kept = slice(None) if detail is None else extremes(y, detail.starts(x, log=self.log_x))
            known = np.pad(np.isfinite(y[kept]), 1)
            alone = known[1:-1] & ~known[:-2] & ~known[2:]
            line = {"color": colour, "width": width, "dash": dash, "simplify": False}
            traces = [{"x": x[kept], "y": y[kept], "mode": "lines", "line": line, **_named(name)}]
            if alone.any():
                dots = {"mode": "markers", "marker": {"color": colour, "size": 3}, **_named(name)}
                traces.append({"x": x[kept][alone], "y": y[kept][alone], **dots})
            return traces

        self.traces.append(draw)

    def shade(
        self, x: Real, low: Real, high: Real, colour: str, name: str = "", *, opacity: float = 0.3
    ) -> None:
        """The area between two curves, at its widest in each step, and broken where either is unknown."""
        low, high = _known(low), _known(high)

        def draw(detail: Detail | None) -> list[Spec]:
            starts = np.arange(len(x)) if detail is None else detail.starts(x, log=self.log_x)
            place, under, over = x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
            known = np.flatnonzero(np.isfinite(under + over))
            if not len(known):
                return []
            outline = _outline(known, len(place))
            across, up = (
                np.concatenate([*ends, [np.nan]])[outline] for ends in ((place, place), (under, over))
            )
            tint = faded(colour, opacity)
            # The edge shows an interval that has no known neighbour, and so no area.
            edge = {"color": tint, "width": 0.6, "simplify": False}
            area = {"fill": "toself", "fillcolor": tint, "mode": "lines", "line": edge, "hoverinfo": "skip"}
            return [{"x": across, "y": up, **area, **_named(name)}]

        self.traces.append(draw)

    def ticks(self, x: Real, colour: str, name: str) -> None:
        """A stroke at height 0 in each step that holds any of the ascending `x`."""

        def draw(detail: Detail | None) -> list[Spec]:
            shown = x if detail is None else x[detail.starts(x, log=self.log_x, per_step=1)]
            marker = {"symbol": "line-ns", "size": 8, "line": {"color": colour, "width": 1.2}}
            stroke = {"mode": "markers", "marker": marker, "hoverinfo": "x+name"}
            return [{"x": shown, "y": np.zeros(len(shown)), **stroke, **_named(name)}]

        self.traces.append(draw)

    def bars(
        self, edges: Real, low: ArrayLike, high: ArrayLike, marker: Spec, name: str, hover: Sequence[str]
    ) -> None:
        """One between each two of the `edges` on the x axis."""
        low, high, width = _known(low), _known(high), np.diff(edges)
        place = {
            "x": edges[:-1] + width / 2,
            "width": 0.92 * width,
            "base": np.nan_to_num(low),
            "y": high - low,
        }
        self.add({"type": "bar", **place, "marker": marker, **_hover(hover), **_named(name)})

    def colours(
        self, x_edges: Real, y_edges: Real, values: Real, limits: tuple[float, float], unit: str
    ) -> None:
        """Rows × columns as a map. A column is two steps wide or more, and shows the highest of what it holds."""
        values, centres = _known(values), (x_edges[1:] + x_edges[:-1]) / 2
        bar = {"title": {"text": literal(unit), "side": "right"}, "thickness": 12, "outlinewidth": 0}
        scale = {"zmin": limits[0], "zmax": limits[1], "colorscale": COLOUR_SCALE, "colorbar": bar}

        def draw(detail: Detail | None) -> list[Spec]:
            starts = np.arange(len(centres))
            if detail is not None:
                starts = Detail(max(detail.columns // 2, 1), detail.span).starts(
                    centres, log=self.log_x, per_step=1
                )
            cells = {"x": np.append(x_edges[starts], x_edges[-1]), "y": y_edges}
            hover = {"hoverongaps": False, "hovertemplate": "%{x}, %{y}: %{z:.1f} dB<extra></extra>"}
            return [
                {"type": "heatmap", **cells, "z": np.fmax.reduceat(values, starts, axis=1), **scale, **hover}
            ]

        self.traces.append(draw)

    def points(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        name: str = "",
        *,
        marker: str = "circle",
        size: float = 6,
        joined: bool = False,
        half_width: ArrayLike | None = None,
        hover: Sequence[str] | None = None,
        dash: str = "solid",
        hollow: bool = False,
    ) -> None:
        """An unknown `y` breaks the line. With none known, there is no entry in the legend."""
        if np.isnan(_known(y)).all():
            return
        fill = {"color": "white", "line": {"color": colour, "width": 1.3}} if hollow else {"color": colour}
        trace = {
            "x": _known(x),
            "y": _known(y),
            "mode": "lines+markers" if joined else "markers",
            "marker": {"symbol": marker, "size": size, **fill},
            "line": {"color": colour, "width": 1.3, "dash": dash},
            **_named(name),
        }
        if half_width is not None:
            trace["error_y"] = {"array": _known(half_width), "color": colour, "thickness": 1, "width": 3}
        if hover is not None:
            trace |= _hover(hover)
        self.add(trace)

    def rule(self, value: float, colour: str = ALERT, name: str = "") -> None:
        """A dashed line across the panel, as for a limit."""
        line = {"color": colour, "width": 1, "dash": "dash"}
        self.shapes.append({"type": "line", "x0": 0, "x1": 1, "y0": value, "y1": value, "line": line})
        if name:
            self.key(name, line=line)

    def fit_levels(self, *curves: Real, span_db: float = RANGE_DB, margin_db: float = 3.0) -> None:
        """Show the highest value, and no more than `span_db` below it."""
        known = np.concatenate([curve[np.isfinite(curve)] for curve in curves])
        if len(known):
            top = float(known.max())
            self.axis["range"] = [max(float(known.min()), top - span_db) - margin_db, top + margin_db]


def axis(label: str, **settings: Any) -> Spec:
    """`label` gives the unit. The `settings` are Plotly's."""
    return {
        "title": {"text": literal(label), "standoff": 6},
        "type": "linear",
        "gridcolor": GRID,
        "linecolor": GREY,
        "showline": True,
        "ticks": "outside",  # which also keeps the two axes' labels apart at the corner
        "ticklen": 4,
        "tickcolor": GREY,
        "zeroline": False,
        "automargin": True,
        "exponentformat": "e",
        "minexponent": 5,
        "hoverformat": ".5~g",
        **settings,
    }


def frequency_axis(frequency_hz: Real, label: str = "Frequency, Hz") -> Spec:
    """Logarithmic, a little wider than the ascending values."""
    shown = frequency_hz[frequency_hz > 0]
    ends = np.log10([shown[0] / 1.02, shown[-1] * 1.02] if len(shown) else [10, 1000]).tolist()
    # Plotly labels 1, 2 and 5 where a tick stands for 0.3 to 0.7 decades, and every digit, which crowds, below
    # that. Within one decade it takes even steps.
    decades = ends[1] - ends[0]
    ticks = 5 if decades < 1 else min(max(math.ceil(decades / 0.7), 3), 5)
    minor = {"dtick": "D1", "showgrid": True, "gridcolor": faded(GRID, 0.5)}
    return axis(label, type="log", range=ends, nticks=ticks, tickformat=".7~g", minor=minor)


def named_axis(label: str, names: Sequence[str], **settings: Any) -> Spec:
    """Places 0, 1, 2 … with a name each. As categories, Plotly would take some names for numbers or dates."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": list(map(literal, names))}
    return axis(label, **({"range": [-0.5, len(names) - 0.5], "showgrid": False} | ticks | settings))


def base_layout(height_px: int) -> Spec:
    return {
        "height": height_px,
        "font": FONT,
        "margin": dict(_MARGIN),
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "barmode": "overlay",
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
    }


class Chart:
    """Panels one above the other, on one x axis."""

    def __init__(self, title: str, *notes: str, x: Spec, height_px: int = 300) -> None:
        self.title, self.notes = title, tuple(filter(None, notes))
        self.layout = base_layout(height_px)
        self._x = x
        self._panels: list[Panel] = []

    def panel(self, y: Spec, share: float = 1.0) -> Panel:
        """A new one, under those there are. The `share` is of the height."""
        self._panels.append(Panel(y, share, self._x["type"] == "log"))
        return self._panels[-1]

    def spec(self, detail: Detail | None = None) -> Spec:
        layout, data, shapes, named = dict(self.layout), [], [], set()
        gap = _GAP_PX / (layout["height"] - _MARGIN["t"] - _MARGIN["b"])
        per_share = (1 - gap * (len(self._panels) - 1)) / sum(panel.share for panel in self._panels)
        top, y = 1.0, "y"
        for number, panel in enumerate(self._panels, 1):
            suffix = str(number) if number > 1 else ""
            y, bottom = f"y{suffix}", max(0.0, top - panel.share * per_share)
            layout[f"yaxis{suffix}"] = panel.axis | {"domain": [bottom, top], "anchor": "x"}
            legend = {"legend": f"legend{number + 1}"} if panel.own_legend else {}
            if legend:
                layout[legend["legend"]] = {"x": 1.01, "y": top, "yanchor": "top", "traceorder": "normal"}
            if panel.right:
                twin = len(self._panels) + number
                beside = {"overlaying": y, "matches": y, "side": "right", "anchor": "x", "showgrid": False}
                layout[f"yaxis{twin}"] = panel.right | beside | {"range": panel.axis["range"]}
                # Plotly draws no axis that has no trace.
                data.append(
                    {"type": "scatter", "x": [None], "y": [None], "yaxis": f"y{twin}", "showlegend": False}
                )
            top = bottom - gap
            shapes += [{"xref": "x domain", "yref": y} | shape for shape in panel.shapes]
            for trace in (trace for draw in panel.traces for trace in draw(detail)):
                shown = trace.get("showlegend", False) and trace["name"] not in named
                named |= {trace["name"]} if shown else set()
                data.append({"type": "scatter"} | trace | legend | {"yaxis": y, "showlegend": shown})
        layout |= {"xaxis": self._x | {"anchor": y}, "shapes": shapes, "showlegend": bool(named)}
        return {"data": data, "layout": layout, "config": CONFIG}


def to_json(spec: object) -> str:
    """With arrays in Plotly's binary form, and with no `<`, so that it can stand inside a page."""

    def packed(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a figure can't hold {type(value).__name__}")
        floats = np.ascontiguousarray(value, dtype="<f4")
        shape = {"shape": ",".join(map(str, value.shape))} if value.ndim > 1 else {}
        return {"dtype": "f4", "bdata": base64.b64encode(floats.tobytes()).decode("ascii"), **shape}

    return json.dumps(spec, default=packed, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
