"""Forces and predictions in each steady or impact condition: totals, bands and lines."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from livetpa.plan.model import Condition
from livetpa.plots.bands import NO_BAND
from livetpa.plots.figures.levels import band_levels, narrow_band
from livetpa.plots.subject import Subject
from livetpa.plots.wording import in_newtons
from livetpa.processing.stopping.rule import MARGIN_DB, WEAK_DB
from livetpa.report.markup import (
    UNKNOWN,
    Content,
    Html,
    folded,
    pairs,
    paragraph,
    plus_minus,
    remark,
    table,
    tag,
    with_interval,
)
from livetpa.report.sections.combined import combined_bounds
from livetpa.report.sections.drawn import drawn
from livetpa.results.breakdown import is_sound
from livetpa.results.status import LevelTable
from livetpa.text import counted

_COLUMNS_TO_A_TABLE = 6


def forces_and_predictions(subject: Subject) -> Iterator[Html]:
    conditions = subject.plan.conditions_of("steady", "impact")
    if not conditions:
        yield paragraph("The plan has no steady or impact condition, so there are no mean levels to give.")
        return
    if subject.breakdowns:
        subject.all_conditions_wanted()
        yield from _how_to_read(subject)
    for condition in conditions:
        yield tag("h3", "Condition: ", tag("bdi", condition.name))
        if condition.name in subject.breakdowns:
            yield from _condition(subject, condition)
        else:
            yield paragraph(why_unknown(subject, condition.name))


def why_unknown(subject: Subject, condition: str) -> str:
    return f"No results: {subject.results.why_no_forces(condition)}."


def starred(words: str, is_marked: bool) -> Content:
    return tag("span", words, " *", kind="exempt") if is_marked else words


def band_tables(
    subject: Subject, names: Sequence[str], cell: Callable[[int, int], Content]
) -> Iterator[Html]:
    """A row for each band and a column for each name, in as many tables as it takes to fit a page."""
    for columns in np.array_split(np.arange(len(names)), math.ceil(len(names) / _COLUMNS_TO_A_TABLE)):
        rows = ([band, *(cell(b, q) for q in columns.tolist())] for b, band in enumerate(subject.band_names))
        yield table(["Band", *(names[q] for q in columns)], rows, numbers=range(len(columns) + 1))


def _how_to_read(subject: Subject) -> Iterator[Html]:
    if subject.plan.method.tpa == "blocked":
        yield paragraph(
            "A ",
            tag("b", "blocked force"),
            " is what the machine would put on a rigid support. It belongs to the machine, and holds on other "
            "structures too. It is found by inverting the hammer's frequency response functions (FRFs) to the "
            "indicator sensors. A prediction is those forces times the FRFs to a sensor outside the inverse.",
        )
    else:
        yield paragraph(
            "This is classical transfer path analysis. Its ",
            tag("b", "contact forces"),
            " act between this machine and this structure, and don't hold on another. They are found by "
            "inverting the frequency response functions (FRFs) of the structure alone. A prediction is those "
            "forces times the FRFs to a sensor outside the inverse.",
        )
    background = "less the background" if subject.results.background else "with no background taken off"
    yield paragraph(
        tag("b", "Levels"),
        f" are rms, from the forces' cross-spectrum (force_csd in the exports), {background}. They hold all "
        "that the machine does, and are the figures to quote. The ",
        tag("b", "phase-referenced mean"),
        " keeps only the part that is coherent with the reference sensor. It has a phase, which predictions "
        "for other assemblies need, but reads low where the source is random or there are several.",
    )
    yield paragraph(
        f"Intervals are at {subject.confidence}, and cover repeatability only. The ",
        tag("a", "combined intervals", href="#budget"),
        " add errors that repeats can't show: see ",
        tag("a", "what neither covers", href="#limits"),
        ". A band is ",
        tag("b", "exempt"),
        f" from the Precision verdict if it is less than {MARGIN_DB:g} dB above the background, or is a force "
        f"more than {WEAK_DB:g} dB below the strongest. A gap, a dash or ±? means that nothing rose above the "
        "background, or that the figure can't be had from the records.",
    )
    yield remark(
        "The strip under the band levels is each interval's half-width. Calibration's share, where stated, is "
        "one that repeats can't lower. The narrow-band intervals are those of the phase-referenced mean."
    )


def _condition(subject: Subject, condition: Condition) -> Iterator[Html]:
    name, levels = condition.name, subject.status.levels[condition.name]
    count, lines = subject.status.windows[name], subject.frequency_hz
    if condition.kind == "impact":
        basis = f"A hammer blow as the source: {counted(count, 'blow')}, untapered"
    else:
        basis = f"Steady running: {counted(count, 'Hann window')}, with phase from {condition.reference}"
    yield remark(
        f"{basis}. Totals are over all lines from {lines[0]:.5g} to {lines[-1]:.5g} Hz, and no others."
    )
    yield _totals(subject, name)
    if len(subject.centre_hz):
        yield from _in_bands(subject, levels)
    else:
        yield paragraph(NO_BAND)
    each = [band_levels, narrow_band] if len(subject.centre_hz) else [narrow_band]
    yield pairs(drawn(draw, subject, name, output) for output in subject.names for draw in each)


def _in_bands(subject: Subject, levels: LevelTable) -> Iterator[Html]:
    level, width, low, high, exempt = (
        own.tolist()
        for own in (
            levels.level_db,
            levels.half_width_db,
            levels.combined_low_db,
            levels.combined_high_db,
            levels.exempt,
        )
    )

    def cell(band: int, q: int) -> Content:
        bounds = combined_bounds(level[band][q], low[band][q], high[band][q])
        beside = None if bounds == UNKNOWN else tag("small", f" ({bounds})")
        return [starred(with_interval(level[band][q], width[band][q]), exempt[band][q]), beside]

    def force(band: int, n: int) -> Content:
        return starred(in_newtons(level[band][n], subject.outputs[n].load_unit) or UNKNOWN, exempt[band][n])

    bands = subject.results.bands.name.capitalize()
    yield folded(
        f"{bands} levels as numbers",
        remark(
            "In dB, with the references above and the combined interval in brackets. * marks an exempt band."
        ),
        band_tables(subject, levels.names, cell),
        shown=len(levels.names) <= 2 * _COLUMNS_TO_A_TABLE,
    )
    yield folded(
        f"{bands} forces in newtons",
        remark("The same levels as rms values. ±1 dB is about ±12%. * marks an exempt band."),
        band_tables(subject, levels.names[: len(subject.plan.forces)], force),
    )


def _totals(subject: Subject, condition: str) -> Html:
    breakdown, levels = subject.breakdowns[condition], subject.status.levels[condition]
    sound = [False] * len(subject.plan.forces) + is_sound(subject.plan)
    totals = {"Overall": breakdown.totals("total")}
    if any(sound):
        totals["A-weighted"] = breakdown.totals("total_a")
    header = ["Name", "What", "Unit"]
    for title, total in totals.items():
        header += [title, *["Calibration"] * (total.calibration_db is not None), "Combined"]
    rows = []
    for q, output in enumerate(subject.outputs):
        row = [output.name, output.what, output.unit]
        for title, total in totals.items():
            cells = [with_interval(total.level_db[0, q], total.half_width_db[0, q])]
            if total.calibration_db is not None:
                cells.append(plus_minus(total.calibration_db[0, q]))
            ends = total.level_db, total.combined_low_db, total.combined_high_db
            cells.append(combined_bounds(*(end[0, q] for end in ends)))
            row += cells if sound[q] or title == "Overall" else [""] * len(cells)
        force = in_newtons(totals["Overall"].level_db[0, q], output.load_unit)
        rows.append([*row, _loudest(subject, levels, q), force])
    return table([*header, "Highest band", "Overall, rms"], rows, numbers=range(3, len(header) + 2))


def _loudest(subject: Subject, levels: LevelTable, q: int) -> str:
    if np.isnan(levels.level_db[:, q]).all():
        return with_interval(np.nan, np.nan)
    band = int(np.nanargmax(levels.level_db[:, q]))
    level = with_interval(levels.level_db[band, q], levels.half_width_db[band, q])
    return f"{level} at {subject.band_names[band]}" + ", exempt" * bool(levels.exempt[band, q])
