"""Make the manual's pictures of the screen and the page, from `livetpa demo --view` in a pseudo-terminal.

python -m tools.screenshot [FOLDER]      (POSIX; needs the test extra, and Chromium or Chrome)
"""

import html
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.support.browser import chromium, open_tab
from tests.support.terminal import Terminal

CELL_WIDTH, CELL_HEIGHT, MARGIN, BASELINE = 12, 24, 12, 19
CURRENT = "cards.every(card => !card.inSight || !(card.isLoading || card.isOld))"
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


def box(left: float, top: float, width: float, height: float, ink: str) -> str:
    return f'<rect x="{left}" y="{top}" width="{width}" height="{height}" fill="{ink}"/>'


def shapes(cell, left: int, top: int) -> Iterator[str]:
    ink = INKS.get(cell.fg, INKS["default"])
    if cell.reverse or cell.data in BLOCKS:
        start, stop = (0, 1) if cell.reverse else BLOCKS[cell.data]
        yield box(left, top + start * CELL_HEIGHT, CELL_WIDTH, (stop - start) * CELL_HEIGHT, ink)
    if "⠀" <= cell.data <= "⣿":
        for bit, (across, down) in enumerate(DOTS):
            if ord(cell.data) >> bit & 1:
                yield box(left + 1 + across * CELL_WIDTH // 2, top + 1 + down * CELL_HEIGHT // 4, 3, 3, ink)
    elif cell.data.strip() and cell.data not in BLOCKS:
        look = f'fill="{PAPER if cell.reverse else ink}" font-weight="{"bold" if cell.bold else "normal"}"'
        yield f'<text x="{left}" y="{top + BASELINE}" {look}>{html.escape(cell.data)}</text>'


def picture(screen) -> str:
    """As SVG."""
    width, height = screen.columns * CELL_WIDTH + 2 * MARGIN, screen.lines * CELL_HEIGHT + 2 * MARGIN
    drawn = "".join(
        shape
        for row in range(screen.lines)
        for column in range(screen.columns)
        for shape in shapes(
            screen.buffer[row][column], MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT
        )
    )
    style = f"background: {PAPER}; font: 20px 'DejaVu Sans Mono', monospace"
    return f'<svg width="{width}" height="{height}" style="{style}">{drawn}</svg>'


def main(folder: Path) -> None:
    demo = ("--mute", "--view", "--no-browser", "--port", "0")
    with (
        chromium() as browser,
        tempfile.TemporaryDirectory() as scratch,
        Terminal("demo", scratch, *demo, columns=110, rows=42) as terminal,
    ):
        terminal.wait_for("token=")
        page = open_tab(browser, re.search(r"http://\S+", terminal.output.decode())[0], (1280, 800)).page
        terminal.wait_for("TAKEN at RR-z, hit 9", "Worst", "Coherence of 9 hits", timeout_s=600)
        svg = picture(terminal.screen)
        while not page.evaluate(CURRENT):
            terminal.read()
        page.screenshot(path=folder / "page.png")
        page = browser.new_page(viewport={"width": 1600, "height": 1200})
        page.set_content(svg)
        page.locator("svg").screenshot(path=folder / "screen.png")
    print(f"Wrote page.png and screen.png in {folder}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs/images"))
