"""What the plots share. They hold fixed words and numbers only: users' names stay in the HTML."""

import io
import re
from collections.abc import Sequence
from urllib.parse import quote

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.report.markup import Html, tag
from livetpa.results.status import LimitRow

Mask = NDArray[np.bool_]

INK, GREY, PALE = "#1c2733", "#7d8894", "#d5dbe1"
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RUST, PURPLE, SKY = COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9",
)  # fmt: skip
ALERT = "#b3001b"
MARKERS = ("o", "s", "^", "D", "v", "P")
SHAPES = ("dot", "square", "up", "diamond", "down", "plus")  # the same markers, in style.css

FULL, HALF = 9.0, 4.4  # widths, in inches
COLUMNS = 400  # a curve keeps the highest and lowest value in each of this many steps
RANGE_DB = 100.0
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "livetpa",
    "font.sans-serif": ["DejaVu Sans", "Segoe UI", "Arial"],
    "font.size": 8,
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6eaee",
    "grid.linewidth": 0.6,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
}


def sheet(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height))


def stack(
    figure: Figure, labels: list[str], shares: list[float], *, left: float = 0.0, right: float = 1.0
) -> list[Axes]:
    """Axes one above the other, between two shares of the figure's width. Only the lowest has x labels."""
    width, height = figure.get_size_inches()
    grid = figure.add_gridspec(
        len(labels),
        left=left + 0.58 / width,
        right=right - 0.16 / width,
        bottom=0.36 / height,
        top=1 - 0.08 / height,
        height_ratios=shares,
        hspace=0.14,
    )
    every = [figure.add_subplot(grid[row]) for row in range(len(labels))]
    for axes, label, share in zip(every, labels, shares, strict=True):
        axes.set_ylabel(label)
        axes.yaxis.set_major_locator(MaxNLocator(5 if share == max(shares) else 2, steps=[1, 2, 5, 10]))
        axes.tick_params(labelbottom=axes is every[-1])
    return every


def against_lines(every: list[Axes], frequency_hz: Real, label: str = "Frequency, Hz") -> None:
    low, high = frequency_hz[0] / 1.02, frequency_hz[-1] * 1.02
    decades = np.log10(high / low)
    steps = [1] if decades > 3 else [1, 2, 5] if decades > 0.8 else [1, 1.5, 2, 3, 5, 7]
    ticks = [tick for power in range(-2, 7) for step in steps if low <= (tick := step * 10.0**power) <= high]
    if len(ticks) < 2:
        ticks = list(MaxNLocator(4).tick_values(low, high))
    for axes in every:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(FixedLocator(ticks))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xlim(low, high)
    every[-1].set_xlabel(label, labelpad=2)


def against_bands(every: list[Axes], centre_hz: Real) -> None:
    against_lines(every, band_edges(centre_hz), "Band centre, Hz")


def band_edges(centre_hz: Real) -> Real:
    """B + 1 edges. A band that holds no line is shared out between its neighbours."""
    between = np.sqrt(centre_hz[1:] * centre_hz[:-1])
    half = np.min(between / centre_hz[:-1]) if len(between) else 1.1
    return np.concatenate([centre_hz[:1] / half, between, centre_hz[-1:] * half])


def band_levels(
    axes: Axes,
    centre_hz: Real,
    level_db: Real,
    half_width_db: Real,
    colour: str,
    *,
    hollow: Mask | None = None,
    marker: str = "o",
) -> None:
    """Levels with their intervals. The levels set the scale, so a huge interval runs off the plot."""
    axes.plot(centre_hz, level_db, color=colour, marker=marker)
    known = np.isfinite(level_db + half_width_db)
    bars = np.full((2, known.sum(), 3), np.nan)
    bars[0, :, :2] = centre_hz[known, None]
    bars[1, :, :2] = level_db[known, None] + half_width_db[known, None] * [-1, 1]
    axes.plot(*bars.reshape(2, -1), color=colour, marker="_", markersize=5, linewidth=0.8)
    if hollow is not None:
        axes.plot(centre_hz[hollow], level_db[hollow], marker, color=colour, markerfacecolor="white", ms=4.5)


def fit_levels(axes: Axes, *curves: Real, span_db: float = RANGE_DB, margin_db: float = 3.0) -> None:
    """Show the highest value, and no more than `span_db` below it."""
    known = np.concatenate([curve[np.isfinite(curve)] for curve in curves])
    if len(known):
        axes.set_ylim(max(known.min(), known.max() - span_db) - margin_db, known.max() + margin_db)
    else:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "nothing to show", color=GREY, ha="center", va="center", transform=axes.transAxes)


def _steps(place: Real) -> NDArray[np.intp]:
    """The step of the plot's width in which each of these ascending places lies."""
    return np.asarray(np.digitize(place, np.linspace(place[0], place[-1], COLUMNS + 1)[1:-1]))


def thinned(place: Real, values: Real) -> NDArray[np.intp]:
    """The indices of the highest and lowest value in each step of the width, so that no peak is lost."""
    step = _steps(place)
    first = np.flatnonzero(np.diff(step, prepend=-1))
    return np.union1d(np.lexsort((values, step))[first], np.lexsort((-values, step))[first])


def curve(axes: Axes, frequency_hz: Real, values: Real, colour: str, *, width: float = 0.7) -> None:
    kept = thinned(np.log(frequency_hz), values)
    x, y = frequency_hz[kept], np.where(np.isfinite(values[kept]), values[kept], np.nan)
    axes.plot(x, y, color=colour, linewidth=width)
    known = np.pad(np.isfinite(y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line can't be drawn through one point
    if alone.any():
        axes.plot(x[alone], y[alone], ".", color=colour, markersize=2.5)


def shade(axes: Axes, frequency_hz: Real, low: Real, high: Real, colour: str, alpha: float = 0.3) -> None:
    """The area between two curves, at its widest in each step of the width."""
    first = np.flatnonzero(np.diff(_steps(np.log(frequency_hz)), prepend=-1))
    low, high = np.fmin.reduceat(low, first), np.fmax.reduceat(high, first)
    axes.fill_between(frequency_hz[first], low, high, color=colour, alpha=alpha, linewidth=0)


def rug(axes: Axes, frequency_hz: Real, marked: Mask) -> None:
    """A tick along the foot of the plot in each step of the width that holds a marked line."""
    _, first = np.unique(_steps(np.log(frequency_hz))[marked], return_index=True)
    places = frequency_hz[marked][first]
    x, y = np.repeat(places, 3), np.tile([0, 0.04, np.nan], len(places))
    axes.plot(x, y, color=ALERT, linewidth=0.8, transform=axes.get_xaxis_transform())


def limit(axes: Axes, value: float) -> None:
    axes.axhline(value, color=ALERT, linewidth=0.8, linestyle="--")


def limit_curve(axes: Axes, rows: Sequence[LimitRow], colour: str) -> None:
    """One curve's limits, against speed for an order and otherwise frequency, with the failures marked."""
    if rows:
        points = [(r.frequency_hz if r.order is None else r.rpm, r.limit_db, r.level_db) for r in rows]
        place, allowed, level = np.array(points, dtype=float).T
        failed = np.array([row.outcome == "fail" for row in rows])
        axes.plot(place, allowed, "--", color=colour, linewidth=0.9, marker="_" if len(rows) == 1 else "")
        axes.plot(place[failed], level[failed], "v", color=ALERT, markersize=5)


def colour_map(
    figure: Figure,
    axes: Axes,
    values: Real,
    extent: tuple[float, float, float, float],
    scale: Normalize,
    unit: str,
) -> None:
    """Rows × columns as colours, with the first row lowest and the scale to the right."""
    image = axes.imshow(
        values, norm=scale, aspect="auto", origin="lower", extent=extent, interpolation="none"
    )
    axes.grid(False)
    place = axes.get_position()
    figure.colorbar(image, cax=figure.add_axes((place.x1 + 0.02, place.y0, 0.025, place.height)), label=unit)


def picture(figure: Figure, description: str) -> Html:
    """The figure as an image inside the page."""
    drawn = io.StringIO()
    figure.savefig(drawn, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    figure.clear()
    svg = re.sub(r"\s+", " ", drawn.getvalue()[drawn.getvalue().index("<svg") :])
    svg = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), svg)
    width, height = (f"{size:.0f}" for size in figure.get_size_inches() * 110)
    source = "data:image/svg+xml," + quote(svg, safe=" =:/;,()")
    return tag("img", src=source, alt=description, width=width, height=height)
