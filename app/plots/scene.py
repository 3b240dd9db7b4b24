"""Marks, arrows and labels in space, drawn true to scale: in 3-D, or flat as a plan and an elevation."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from livetpa.plan.model import Vector
from livetpa.plots.chart import Spec, axis, base_layout
from livetpa.plots.labelling import Tag, place_tags
from livetpa.plots.style import CONFIG, GREY, PALE, literal
from livetpa.plots.thinning import Detail
from livetpa.processing.arrays import Real

NARROWEST_PX, _WIDEST_PX = 480, 1800
_LEGEND_PX = 64
_TALLEST_PX, _CRAMPED_PX = 640, 380
_AXES_PX = np.array([78, 56])  # beside and under the box, for its ticks and titles
_EYE = np.array([-0.85, -1.95, 1.5])
_FIELD_OF_VIEW = math.pi / 4  # Plotly's, from top to bottom
_FLAT_PX, _GAP_PX, _LEAST_PANEL_PX = 520, 24, 110
_HEAD = 0.3  # of an arrow's length


@dataclass(frozen=True)
class Marks:
    """Things of one sort. Every name and hover text is plain text."""

    name: str  # in the legend, unless it is empty
    colour: str
    symbol: str  # one that Plotly has in 3-D too
    size: float
    places_mm: Sequence[Vector]
    hover: Sequence[str] = ()
    arrows_mm: Sequence[tuple[Real, Real]] = ()  # each from its tail to its tip
    width: float = 2.0

    def trace(self, axes: Sequence[int], size: float) -> Spec:
        places = np.array(self.places_mm, dtype=float)
        texts = ["<br>".join(map(literal, text.split("\n"))) for text in self.hover]
        told = {"hovertext": texts, "hoverinfo": "text" if self.hover else "skip"}
        marker = {"color": self.colour, "symbol": self.symbol, "size": size}
        if self.symbol.endswith("open"):
            marker["line"] = {"color": self.colour, "width": 1.5}
        named = {"name": literal(self.name), "legendgroup": self.name, "showlegend": bool(self.name)}
        return {**_along(places, axes), "mode": "markers", "marker": marker, **told, **named}

    @property
    def unlisted(self) -> Spec:
        return {"hoverinfo": "skip", "legendgroup": self.name, "showlegend": False}


@dataclass
class Scene:
    """The `tags` come in the order of their claim to room. Those that find none are left out."""

    title: str
    notes: tuple[str, ...]
    marks: Sequence[Marks]
    tags: Sequence[tuple[Vector, Tag]]
    box_mm: Real  # 2×3: the lowest and the highest corner
    flat: bool
    revision: str  # the reader's camera and zoom are kept while this stays the same
    width_px: int = NARROWEST_PX  # the least at which it is shown

    def spec(self, detail: Detail | None = None) -> Spec:
        height_px = detail.height_px if detail else None
        framed = replace(self, width_px=detail.columns) if detail and height_px else self
        data, layout = framed._flat() if self.flat else framed._solid(height_px)
        layout["legend"] |= {"itemsizing": "constant", "font": {"size": 11}}
        return {"data": data, "layout": layout | {"uirevision": self.revision}, "config": CONFIG}

    def _solid(self, height_px: int | None) -> tuple[list[Spec], Spec]:
        data = []
        for marks in self.marks:
            data.append(
                {"type": "scatter3d", **marks.trace(range(3), marks.size * _IN_3D.get(marks.symbol, 0.6))}
            )
            if marks.arrows_mm:
                line = {"color": marks.colour, "width": 2 * marks.width}
                shafts = _along(_shafts(marks.arrows_mm), range(3))
                data.append({"type": "scatter3d", **shafts, "mode": "lines", "line": line, **marks.unlisted})
                data.append(
                    {"type": "mesh3d", **_cones(marks.arrows_mm), "color": marks.colour, **marks.unlisted}
                )
        size = self.box_mm[1] - self.box_mm[0]
        legend_px = _LEGEND_PX if height_px is None else _LEGEND_PX // 2 * (height_px > _CRAMPED_PX)
        height, ratio = _fitted(size, self.width_px, height_px and height_px - legend_px)
        step = _round_step(float(size.max()) / 8)
        scene: Spec = {
            f"{name}axis": {
                "title": {"text": f"{name}, mm", "font": {"size": 12}},
                "range": ends.tolist(),
                "tickvals": _ticks(ends, step),
                "tickfont": {"size": 11},
                "tickangle": 0,
                "gridcolor": PALE,
                "zerolinecolor": GREY,
                "showspikes": False,
            }
            for name, ends in zip("xyz", self.box_mm.T, strict=True)
        }

        def seen(places_mm: Real) -> Real:
            return _in_perspective((places_mm - self.box_mm.mean(axis=0)) / size * ratio) * height

        half_frame, axes = np.array([self.width_px, height]) / 2, _beside_the_axes(ratio, height)
        offsets = place_tags(self._texts, seen(self._anchors), seen(self._drawn), half_frame, (1, 0.94), axes)
        scene |= {
            "aspectmode": "manual",
            "aspectratio": _xyz(ratio),
            "camera": {"eye": _xyz(_EYE), "up": _xyz(np.eye(3)[2])},
            "dragmode": "turntable",
            "uirevision": self.revision,
            "annotations": [
                tag.annotation(offset) | _xyz(np.array(place))
                for (place, tag), offset in zip(self.tags, offsets, strict=True)
                if offset is not None
            ],
        }
        margin = {"l": 0, "r": 0, "t": legend_px, "b": 0}
        return data, base_layout(height + legend_px) | {
            "scene": scene,
            "margin": margin,
            "showlegend": bool(legend_px),
        }

    def _flat(self) -> tuple[list[Spec], Spec]:
        """A direction that is normal to one of the two views shows in the other."""
        size, middle = self.box_mm[1] - self.box_mm[0], self.box_mm.mean(axis=0)
        margin = {"l": 70, "r": 16, "t": _LEGEND_PX, "b": 44}
        most = min(_FLAT_PX / (size[1] + size[2]), (_WIDEST_PX - 86) / size[0])  # pixels to a mm
        least = min(most, (self.width_px - 86) / size[0])
        heights = np.maximum(size[1:] * most, _LEAST_PANEL_PX)
        whole = float(heights.sum()) + _GAP_PX
        layout = base_layout(round(whole) + margin["t"] + margin["b"])
        layout.update(margin=margin, annotations=[])
        layout["xaxis"] = axis("x, mm", range=self.box_mm[:, 0].tolist(), anchor="y2")
        data: list[Spec] = []
        for up, y, label, domain in (
            (1, "y", "Plan: y, mm", [1 - heights[0] / whole, 1]),
            (2, "y2", "Elevation: z, mm", [0, heights[1] / whole]),
        ):
            ends = self.box_mm[:, up].tolist()
            layout[f"yaxis{y[1:]}"] = axis(label, range=ends, domain=domain, scaleanchor="x", anchor="x")
            for marks in self.marks:
                own = [marks.trace((0, up), marks.size) | ({"showlegend": False} if up == 2 else {})]
                if marks.arrows_mm:
                    line = {"color": marks.colour, "width": marks.width}
                    barbed = _along(_barbed(np.array(marks.arrows_mm), up), (0, 1))
                    own.append({**barbed, "mode": "lines", "line": line, **marks.unlisted})
                data += [{"type": "scatter", "yaxis": y, **trace} for trace in own]
            tags = [
                (place, tag) for place, tag in self.tags if tag.bold or self._is_hidden(place) == (up == 2)
            ]
            anchors = np.array([place for place, _ in tags], dtype=float).reshape(-1, 3)
            anchors_px, drawn_px = (
                (p - middle)[:, [0, up]] * [least, -least] for p in (anchors, self._drawn)
            )
            half_frame = np.array([self.width_px - 86, heights[up - 1]]) / 2
            zooms = np.geomspace(1, most / least, 8).tolist()
            offsets = place_tags([tag for _, tag in tags], anchors_px, drawn_px, half_frame, zooms)
            layout["annotations"] += [
                tag.annotation(offset) | {"x": place[0], "y": place[up], "xref": "x", "yref": y}
                for (place, tag), offset in zip(tags, offsets, strict=True)
                if offset is not None
            ]
        return data, layout

    def _is_hidden(self, place: Vector) -> bool:
        """In the plan, under another labelled place."""
        return any(other[:2] == place[:2] and other[2] > place[2] for other, _ in self.tags)

    @property
    def _texts(self) -> list[Tag]:
        return [tag for _, tag in self.tags]

    @property
    def _anchors(self) -> Real:
        return np.array([place for place, _ in self.tags], dtype=float).reshape(-1, 3)

    @property
    def _drawn(self) -> Real:
        """Points that a label should not cover."""
        places = [np.array(marks.places_mm, dtype=float) for marks in self.marks]
        return np.concatenate(
            [*places, *(np.linspace(*a, 4) for marks in self.marks for a in marks.arrows_mm)]
        )


_IN_3D = {"x": 0.25, "diamond": 0.45, "diamond-open": 0.45, "cross": 0.8}  # WebGL draws these larger


def _xyz(vector: Real) -> Spec:
    return dict(zip("xyz", vector.tolist(), strict=True))


def _along(places: Real, axes: Sequence[int]) -> Spec:
    return {name: places[:, column] for name, column in zip("xyz", axes, strict=False)}


def _shafts(arrows: Sequence[tuple[Real, Real]]) -> Real:
    gap = np.full(3, np.nan)
    return np.array([place for tail, tip in arrows for place in (tail, tip - _HEAD * (tip - tail), gap)])


def _cones(arrows: Sequence[tuple[Real, Real]], sides: int = 8) -> Spec:
    corners, turn = [], np.linspace(0, 2 * np.pi, sides, endpoint=False)[:, None]
    for tail, tip in arrows:
        head = _HEAD * (tip - tail)
        across = np.linalg.svd(head[None])[2][1:] * np.linalg.norm(head) / 3
        corners += [tip, *(tip - head + np.cos(turn) * across[0] + np.sin(turn) * across[1])]
    tips = np.repeat(np.arange(len(arrows)) * (sides + 1), sides)
    around = np.tile(np.arange(sides), len(arrows))
    faces = {"i": tips, "j": tips + 1 + around, "k": tips + 1 + (around + 1) % sides}
    lit = {"lighting": {"ambient": 0.9, "diffuse": 0.3, "specular": 0}}
    return _along(np.array(corners), range(3)) | {name: each.tolist() for name, each in faces.items()} | lit


def _barbed(arrows: Real, up: int) -> Real:
    """The outline of A×2×3 arrows, seen with axis `up` upwards."""
    tail, tip = arrows[:, 0][:, [0, up]], arrows[:, 1][:, [0, up]]
    head = _HEAD * (tip - tail)
    across = 0.4 * head[:, ::-1] * [1, -1]
    path = [tail, tip, tip - head + across, tip - head - across, tip, np.full_like(tip, np.nan)]
    return np.stack(path, axis=1).reshape(-1, 2)


def _in_perspective(places: Real) -> Real:
    """As the first camera sees places of the scene: in its heights from its middle, rightwards and downwards."""
    ahead = -_EYE / np.linalg.norm(_EYE)
    right = np.cross(ahead, [0, 0, 1])
    right /= np.linalg.norm(right)
    sideways = (places - _EYE) @ np.array([right, np.cross(ahead, right)]).T
    return np.asarray(sideways / ((places - _EYE) @ ahead)[:, None] / 2 / math.tan(_FIELD_OF_VIEW / 2))


def _fitted(size_mm: Real, width_px: int, height_px: int | None) -> tuple[int, Real]:
    """The scene's height, and the sides of a box in proportion that fills it. Plotly scales by the height."""
    corners = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))

    def reach(ratio: Real) -> Real:
        return np.asarray(np.abs(_in_perspective(corners * ratio)).max(axis=0))

    shape = size_mm / np.linalg.norm(size_mm)
    across, down = reach(1.5 * shape)
    room = width_px / 2 - _AXES_PX[0]
    height = height_px or round(min(2 * (room * down / across + _AXES_PX[1]), _TALLEST_PX))
    fits = (
        scale
        for scale in np.arange(3, 0.3, -0.02)
        if (reach(scale * shape) * height <= [room, height / 2 - _AXES_PX[1]]).all()
    )
    return height, next(fits, 0.3) * shape


def _beside_the_axes(ratio: Real, height_px: int) -> list[Real]:
    """Where the first camera sees ticks and titles: outside the box's near, left and far left edges."""
    corners = np.array([[1, -1, -1], [-1, -1, -1], [-1, 1, -1], [-1, 1, 1]]) * ratio / 2
    places: list[Real] = []
    for first, last in itertools.pairwise(_in_perspective(corners) * height_px):
        outwards = (last - first)[::-1] * [1, -1] / np.linalg.norm(last - first)
        for away in (28, 50, 72):
            places.extend(np.linspace(first, last, 12) + away * outwards)
    return places


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)


def _ticks(ends: Real, step: float) -> list[float]:
    """None is at an end, where it would meet the next axis's. A short axis has finer steps."""
    step = min(step, _round_step(float(ends[1] - ends[0]) / 3.5))
    first, last = math.ceil(ends[0] / step + 0.15), math.floor(ends[1] / step - 0.15)
    return [n * step for n in range(first, last + 1)]
