"""Forces and predictions in each steady or impact condition: totals, bands and lines."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from livetpa.plan.model import Condition
from livetpa.plots.subject import Output, Subject
from livetpa.processing.stopping.rule import MARGIN_DB, WEAK_DB
from livetpa.processing.uncertainty.resampling import LINEAR_LIMIT, inverse_perturbation
from livetpa.report import plots
from livetpa.report.markup import (
    UNKNOWN,
    Content,
    Html,
    figure,
    folded,
    key,
    paragraph,
    plus_minus,
    remark,
    table,
    tag,
    with_interval,
)
from livetpa.report.plots import Mask
from livetpa.report.sections.combined import combined_bounds
from livetpa.results.breakdown import is_sound
from livetpa.results.narrow_band import NarrowBand, narrow_band
from livetpa.results.status import LevelTable
from livetpa.text import counted

_COLUMNS_TO_A_TABLE = 6


def forces_and_predictions(subject: Subject) -> Iterator[Html]:
    conditions = subject.plan.conditions_of("steady", "impact")
    if not conditions:
        yield paragraph("The plan has no steady or impact condition, so there are no mean levels to give.")
        return
    doubtful = np.zeros(0, dtype=np.bool_)
    if subject.breakdowns:
        doubtful = ~(
            inverse_perturbation(subject.results.frfs.uncertain_y, subject.results.inverse_of(None))
            <= LINEAR_LIMIT
        )
        yield from _how_to_read(subject, doubtful)
    for condition in conditions:
        yield tag("h3", "Condition: ", tag("bdi", condition.name))
        if condition.name in subject.breakdowns:
            yield from _condition(subject, condition, doubtful)
        else:
            yield paragraph(why_unknown(subject, condition.name))


def why_unknown(subject: Subject, condition: str) -> str:
    return f"No results: {subject.results.why_no_forces(condition)}."


def band_tables(
    subject: Subject, names: Sequence[str], cell: Callable[[int, int], Content]
) -> Iterator[Html]:
    """A row for each band and a column for each name, in as many tables as it takes to fit a page."""
    for columns in np.array_split(np.arange(len(names)), math.ceil(len(names) / _COLUMNS_TO_A_TABLE)):
        rows = ([band, *(cell(b, q) for q in columns)] for b, band in enumerate(subject.band_names))
        yield table(["Band", *(names[q] for q in columns)], rows, numbers=range(len(columns) + 1))


def _how_to_read(subject: Subject, doubtful: Mask) -> Iterator[Html]:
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
    if doubtful.any():
        yield paragraph(
            f"On {doubtful.sum()} of {counted(len(doubtful), 'line')} the hits' scatter moves the inverse by more "
            f"than {LINEAR_LIMIT:.0%}, or is unknown. Intervals are worked out to first order, so don't rely on "
            "them there, nor in a band that draws its level from those lines."
        )


def _condition(subject: Subject, condition: Condition, doubtful: Mask) -> Iterator[Html]:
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

        def cell(band: int, q: int) -> Content:
            words = with_interval(levels.level_db[band, q], levels.half_width_db[band, q])
            ends = levels.level_db, levels.combined_low_db, levels.combined_high_db
            bounds = combined_bounds(*(end[band, q] for end in ends))
            beside = None if bounds == UNKNOWN else tag("small", f" ({bounds})")
            return [tag("span", words, " *", kind="exempt") if levels.exempt[band, q] else words, beside]

        yield folded(
            f"{subject.results.bands.name.capitalize()} levels as numbers",
            remark(
                "In dB, with the references above and the combined interval in brackets. * marks an exempt band."
            ),
            band_tables(subject, levels.names, cell),
            shown=len(levels.names) <= 2 * _COLUMNS_TO_A_TABLE,
        )
    else:
        yield paragraph("No whole band lies inside the plan's frequency range.")
    yield _key(subject, levels, condition, doubtful)
    narrow = narrow_band(subject.arrays(name))
    for q, output in enumerate(subject.outputs):
        image = _plot(subject, condition, output, levels, narrow, q, doubtful)
        note = "a validation sensor, outside the Precision verdict" if output.held_out else None
        yield figure(image, output.name, output.what, f"in {name}", note)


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
        rows.append([*row, _loudest(subject, levels, q)])
    return table([*header, "Highest band"], rows, numbers=range(3, len(header) + 1))


def _loudest(subject: Subject, levels: LevelTable, q: int) -> str:
    if np.isnan(levels.level_db[:, q]).all():
        return with_interval(np.nan, np.nan)
    band = int(np.nanargmax(levels.level_db[:, q]))
    level = with_interval(levels.level_db[band, q], levels.half_width_db[band, q])
    return f"{level} at {subject.band_names[band]}" + ", exempt" * bool(levels.exempt[band, q])


def _key(subject: Subject, levels: LevelTable, condition: Condition, doubtful: Mask) -> Html:
    left = [("dot", plots.BLUE, "level and interval"), ("ring", plots.BLUE, "exempt band")]
    left.append(("area", plots.PALE, "behind the levels: the combined interval"))
    left.append(("area", plots.SKY, "the interval's half-width"))
    left.append(("area", plots.PALE, "the same if exempt, cut off at the top"))
    if levels.calibration_db is not None:
        left.append(("diamond", plots.INK, "calibration's half-width, which repeats can't lower"))
    if condition.kind == "steady":
        left.append(("dashed", plots.ALERT, "a limit, or the widest interval allowed"))
    spacing = subject.results.view.lines.sample_rate_hz / subject.results.view.lines.length
    right = [
        ("line", plots.BLUE, f"level on each line (not per Hz), {spacing:.3g} Hz apart"),
        ("line", plots.ORANGE, "phase-referenced mean, with its interval shaded"),
    ]
    if doubtful.any():
        right.append(("tick", plots.ALERT, "interval not to be trusted"))
    return tag("div", key(left), key(right), kind="keys")


def _plot(
    subject: Subject,
    condition: Condition,
    output: Output,
    levels: LevelTable,
    narrow: NarrowBand,
    q: int,
    doubtful: Mask,
) -> Html:
    sheet, centres, lines = plots.sheet(plots.FULL, 2.35), subject.centre_hz, subject.frequency_hz
    if len(centres):
        upper, lower = plots.stack(sheet, [output.unit, "± dB"], [3, 1], right=0.42)
        level, width, exempt = levels.level_db[:, q], levels.half_width_db[:, q], levels.exempt[:, q]
        plots.band_levels(upper, centres, level, width, plots.BLUE, hollow=exempt)
        low = np.maximum(levels.combined_low_db[:, q], level - plots.RANGE_DB)
        upper.vlines(centres, low, levels.combined_high_db[:, q], color=plots.PALE, linewidth=5, zorder=1)
        limits = [
            row
            for row in subject.status.limits.rows
            if (row.name, row.condition, row.order) == (output.name, condition.name, None)
        ]
        plots.limit_curve(upper, limits, plots.ALERT)
        plots.fit_levels(upper, level, np.array([row.limit_db for row in limits]))
        target = subject.plan.target.half_width_db
        floor = np.zeros(0) if levels.calibration_db is None else levels.calibration_db[:, q]
        judged = np.concatenate([[target], width[~exempt], floor[~exempt[: len(floor)]]])
        top = 1.2 * np.max(judged[np.isfinite(judged)])
        for shown, colour in ((~exempt, plots.SKY), (exempt, plots.PALE)):
            heights = np.where(shown & ~np.isnan(width), np.minimum(width, top), 0)
            lower.stairs(heights, plots.band_edges(centres), fill=True, color=colour, linewidth=0)
        lower.plot(centres[: len(floor)], floor, "D", color=plots.INK, markersize=2.5)
        if condition.kind == "steady" and not output.held_out:
            plots.limit(lower, target)
        lower.set_ylim(0, top)
        plots.against_bands([upper, lower], centres)
    (axes,) = plots.stack(sheet, [output.unit], [1], left=0.42 if len(centres) else 0)
    plots.shade(axes, lines, narrow.low_db[:, q], narrow.high_db[:, q], plots.ORANGE)
    plots.curve(axes, lines, narrow.mean_db[:, q], plots.ORANGE, width=0.5)
    plots.curve(axes, lines, narrow.level_db[:, q], plots.BLUE)
    plots.rug(axes, lines, doubtful)
    plots.fit_levels(axes, narrow.level_db[:, q], np.fmax(narrow.mean_db[:, q], narrow.level_db[:, q] - 10))
    plots.against_lines([axes], lines)
    return plots.picture(sheet, f"Band and narrow-band levels of {output.name} in {condition.name}")
