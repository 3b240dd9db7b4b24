"""Make the README's picture from the real screen: `livetpa demo` in a pseudo-terminal.

python -m tools.screenshot [OUT.png]      (POSIX; needs the test extra)
"""

import sys
import tempfile
from pathlib import Path

from matplotlib.font_manager import FontProperties, findfont
from PIL import Image, ImageDraw, ImageFont

from tests.support.terminal import Terminal

CELL_WIDTH, CELL_HEIGHT, MARGIN = 12, 24, 12
PAPER = "#15181e"
INKS = {
    "default": "#e3e6eb",
    "red": "#ff6b6b",
    "green": "#6fdc8c",
    "brown": "#f1c21b",
    "cyan": "#4cc9e6",
    "magenta": "#e98bf5",
}
# From where to where a block fills its cell, downwards. Fonts leave seams, so blocks are drawn as boxes.
BLOCKS = {"▀": (0, 0.5)} | {block: (1 - eighths / 8, 1) for eighths, block in enumerate("▁▂▃▄▅▆▇█", 1)}
# Where each bit of a braille letter has its dot. The font lacks them.
DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


def picture(screen) -> Image.Image:
    fonts = {
        bold: ImageFont.truetype(findfont(FontProperties(family="DejaVu Sans Mono", weight=weight)), 20)
        for bold, weight in ((False, "normal"), (True, "bold"))
    }
    size = (screen.columns * CELL_WIDTH + 2 * MARGIN, screen.lines * CELL_HEIGHT + 2 * MARGIN)
    image = Image.new("RGB", size, PAPER)
    draw = ImageDraw.Draw(image)
    for row in range(screen.lines):
        for column in range(screen.columns):
            cell = screen.buffer[row][column]
            left, top = MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT
            ink = INKS.get(cell.fg, INKS["default"])
            if cell.reverse or cell.data in BLOCKS:
                start, stop = (0, 1) if cell.reverse else BLOCKS[cell.data]
                box = (left, top + start * CELL_HEIGHT, left + CELL_WIDTH - 1, top + stop * CELL_HEIGHT - 1)
                draw.rectangle(box, ink)
            if "⠀" <= cell.data <= "⣿":
                for bit, (across, down) in enumerate(DOTS):
                    if ord(cell.data) >> bit & 1:
                        x, y = left + 1 + across * CELL_WIDTH // 2, top + 1 + down * CELL_HEIGHT // 4
                        draw.rectangle((x, y, x + 2, y + 2), ink)
            elif cell.data not in BLOCKS:
                draw.text((left, top), cell.data, PAPER if cell.reverse else ink, fonts[cell.bold])
    return image


def main(out: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Terminal("demo", scratch, "--mute", columns=110, rows=42) as terminal,
    ):
        terminal.wait_for("TAKEN at RR-z, hit 7", "Worst", "Coherence of 7 hits", timeout_s=600)
        picture(terminal.screen).save(out, optimize=True)
    print(f"Wrote {out}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs/images/screen.png"))
