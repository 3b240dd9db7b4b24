"""Labels beside points and along axes, placed so that none covers another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.plots.chart import Spec, named_axis
from livetpa.plots.style import GREY, INK, literal
from livetpa.processing.arrays import Real

_LONGEST = 22  # characters
_WIDTH, _HEIGHT = 0.64, 1.35  # of a character, in font sizes
_ANGLES = np.radians([-35, -145, 35, 145, 0, 180, -90, 90, -65, -115, 65, 115])
_RESERVED_PX = 12.0
_GAPS_PX = (12, 26, 44, 70, 100)


@dataclass(frozen=True)
class Tag:
    """A label of one or more lines of plain text."""

    lines: tuple[str, ...]
    size: int = 11
    colour: str = INK
    bold: bool = False

    @property
    def half_px(self) -> Real:
        longest = max(len(shortened(line)) for line in self.lines) * (1.15 if self.bold else 1)
        return np.asarray(np.array([_WIDTH * longest, _HEIGHT * len(self.lines)]) * self.size / 2 + 3)

    def annotation(self, offset_px: Real) -> Spec:
        """With a leader line. The caller adds the place."""
        return {
            "text": "<br>".join(literal(shortened(line)) for line in self.lines),
            "font": {"size": self.size, "color": self.colour, "weight": 700 if self.bold else 400},
            "bgcolor": "rgba(255,255,255,0.8)",
            "borderpad": 0,
            "arrowhead": 0,
            "arrowwidth": 1,
            "arrowcolor": self.colour if self.bold else GREY,
            "standoff": 3,
            "ax": round(float(offset_px[0])),
            "ay": round(float(offset_px[1])),
        }


def shortened(name: str, most: int = _LONGEST) -> str:
    """Names in one table mostly differ at their ends, so the middle goes.

    >>> shortened("front-left-bracket-upper-z", 12)
    'front…pper-z'
    """
    return name if len(name) <= most else f"{name[: (most - 1) // 2]}…{name[-(most // 2) :]}"


def crowded_axis(label: str, names: Sequence[str], most: int, **settings: object) -> Spec:
    """A `named_axis` that names every second or third place, and so on, where there are more than `most`."""
    places = list(range(0, len(names), -(-len(names) // most) or 1))
    ticks = {"tickvals": places, "ticktext": [literal(shortened(names[place], 18)) for place in places]}
    return named_axis(label, names, **ticks, **settings)


def place_tags(
    tags: Sequence[Tag],
    anchors_px: Real,
    drawn_px: Real,
    half_frame_px: Real,
    zooms: Sequence[float],
    reserved_px: Sequence[Real] = (),
) -> list[Real | None]:
    """Each tag's offset from its anchor, or None if there is no room for it. The first have first choice.

    Pixels count from the frame's middle, rightwards and downwards, at a zoom of 1. The tags stay apart at every
    one of the `zooms`, and cover as few of the `drawn_px` points as they can. They keep clear of the
    `reserved_px` points, where the axes have their own labels.
    """
    zoom = np.array(zooms)[:, None]
    outwards = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    middles = np.reshape(reserved_px, (-1, 1, 2)) * zoom
    halves = np.full((len(middles), 1, 2), _RESERVED_PX)
    found: list[Real | None] = []
    reserved, leaders = len(middles), np.empty((0, 2))
    for tag, anchor in zip(tags, anchors_px, strict=True):
        half = tag.half_px
        to_edge = (half / np.maximum(np.abs(outwards), 1e-9)).min(axis=1)
        gaps = np.repeat(_GAPS_PX, len(outwards))
        offsets = np.tile(outwards, (len(_GAPS_PX), 1)) * (gaps + np.tile(to_edge, len(_GAPS_PX)))[:, None]
        tried = anchor * zoom + offsets[:, None]  # offsets × zooms × 2
        clash = (np.abs(tried[:, None] - middles) < half + halves).all(axis=3).any(axis=(1, 2))
        clash |= (np.abs(anchor + offsets) + half > half_frame_px).any(axis=1)
        clash |= (np.abs(tried[:, :, 1]) + half[1] > half_frame_px[1]).any(axis=1)
        # A leader that runs through another tag would seem to be that tag's.
        lines = anchor + offsets[:, None] * np.linspace(0.1, 1, 16)[:, None]
        crosses = (np.abs(lines[:, :, None] - middles[reserved:, 0]) < halves[reserved:, 0] - 2).all(axis=3)
        crossed = (np.abs((anchor + offsets)[:, None] - leaders) < half - 2).all(axis=2)
        tangled = clash | crosses.any(axis=(1, 2)) | crossed.any(axis=1)
        clash = clash if tag.bold and tangled.all() else tangled
        if clash.all():
            found.append(None)
            continue
        near = np.abs(tried[:, [0, -1], None] - drawn_px * zoom[[0, -1], None]) < half + 5
        covered = near.all(axis=3).any(axis=1).sum(axis=1)
        best = int(np.where(clash, np.inf, gaps + 60 * np.sqrt(covered)).argmin())
        found.append(offsets[best])
        leaders = np.concatenate([leaders, lines[best]])
        middles, halves = np.concatenate([middles, tried[None, best]]), np.concatenate([halves, [[half]]])
    return found
