"""Text in letters that can be read from across a test cell."""

import unicodedata

from livetpa.terminal.drawing.fonts import LARGE, SMALL, Font

_HALF_BLOCKS = {"..": " ", "#.": "▀", ".#": "▄", "##": "█"}
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "×": "x", "ß": "ss", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"}
    | {"[": "(", "]": ")", ";": ",", '"': "'", "’": "'", "&": "+", "°": " deg"}
)


def large_letters(text: str, width: int, height: int, *, blocks: bool = True) -> list[str]:
    """The rows of `text` as large as fits; none if it doesn't fit or is in a script that the fonts lack.

    With `blocks` a pixel may be half a row high. Without, only ``#`` is used.
    """
    spelt = unicodedata.normalize("NFKD", text.translate(_LOOKALIKES))
    words = "".join(c for c in spelt if not unicodedata.combining(c)).split()
    if not words or not set("".join(words)) <= LARGE.glyphs.keys():
        return []
    # A pixel is `across` columns by `down` half rows, which is square when the two are equal.
    sizes = [
        (font, across, down)
        for font in (LARGE, SMALL)
        for across in range(1, 7)
        for down in range(across, 2 * across + 1)
        if (blocks or down % 2 == 0) and font.height * down <= 2 * height
    ]
    sizes.sort(key=lambda size: (size[0] is LARGE, size[1] * size[2], size[1]), reverse=True)
    for font, across, down in sizes:
        lines = _wrap([word if font is LARGE else word.upper() for word in words], font, width // across)
        if lines and (len(lines) * (font.height + 1) - 1) * down <= 2 * height:
            pixels = [row for line in lines for row in (*_pixels(line, font), "")][:-1]
            return _rows(pixels, across, down, blocks)
    return []


def _pixels(line: str, font: Font) -> list[str]:
    return [".".join(font.glyphs[character][row] for character in line) for row in range(font.height)]


def _wrap(words: list[str], font: Font, width: int) -> list[str]:
    lines: list[str] = []
    for word in words:
        if len(_pixels(word, font)[0]) > width:
            return []
        if lines and len(_pixels(f"{lines[-1]} {word}", font)[0]) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _rows(pixels: list[str], across: int, down: int, blocks: bool) -> list[str]:
    width = max(map(len, pixels))
    halves = [row.center(width, ".") for row in pixels for _ in range(down)]
    halves = ["." * width] * (len(halves) % 2) + halves
    rows = [
        "".join(_HALF_BLOCKS[top + bottom] * across for top, bottom in zip(upper, lower, strict=True))
        for upper, lower in zip(halves[::2], halves[1::2], strict=True)
    ]
    return rows if blocks else [row.replace("█", "#") for row in rows]
