"""A figure that keeps every line, and gives Plotly as much of it as a screen can show."""

import base64
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from livetpa.plots.style import ALERT, CONFIG, FONT, GREY, GRID, faded, literal
from livetpa.plots.thinning import Detail, extremes
from livetpa.processing.arrays import Real

Spec = dict[str, Any]
"""Plotly's own description of a trace, a layout or a figure. Text in it has been through `literal`."""

RANGE_DB = 100.0
_GAP_PX = 14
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


@dataclass
class Panel:
    """One y axis of a chart. Names and hover texts are plain text."""

    axis: Spec
    share: float
    log_x: bool
    traces: list[Callable[[Detail | None], list[Spec]]] = field(default_factory=list)
    shapes: list[Spec] = field(default_factory=list)

    def add(self, *traces: Spec) -> None:
        """Traces as Plotly takes them, which are never thinned."""
        self.traces.append(lambda _: list(traces))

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
            outline = [
                np.array([[*place[run], *place[run][::-1], np.nan], [*under[run], *over[run][::-1], np.nan]])
                for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
            ]
            across, up = np.concatenate(outline, axis=1)
            area = {
                "fill": "toself",
                "fillcolor": faded(colour, opacity),
                "mode": "none",
                "hoverinfo": "skip",
            }
            return [{"x": across, "y": up, **area, **_named(name)}]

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
    ) -> None:
        trace = {
            "x": _known(x),
            "y": _known(y),
            "mode": "lines+markers" if joined else "markers",
            "marker": {"color": colour, "symbol": marker, "size": size},
            "line": {"color": colour, "width": 1.3},
            **_named(name),
        }
        if half_width is not None:
            trace["error_y"] = {"array": _known(half_width), "color": colour, "thickness": 1, "width": 3}
        if hover is not None:
            trace |= {"hovertext": list(map(literal, hover)), "hoverinfo": "text"}
        self.add(trace)

    def rule(self, value: float, colour: str = ALERT) -> None:
        """A dashed line across the panel, as for a limit."""
        line = {"color": colour, "width": 1, "dash": "dash"}
        self.shapes.append({"type": "line", "x0": 0, "x1": 1, "y0": value, "y1": value, "line": line})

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
    ends = {"range": np.log10([shown[0] / 1.02, shown[-1] * 1.02]).tolist()} if len(shown) else {}
    return axis(label, type="log", minorloglabels="complete", **ends)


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
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "tracegroupgap": 0},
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
            top = bottom - gap
            shapes += [{"xref": "x domain", "yref": y} | shape for shape in panel.shapes]
            for trace in (trace for draw in panel.traces for trace in draw(detail)):
                shown = trace.get("showlegend", False) and trace["name"] not in named
                named |= {trace["name"]} if shown else set()
                data.append({"type": "scatter"} | trace | {"yaxis": y, "showlegend": shown})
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
