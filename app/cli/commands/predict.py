"""`livetpa predict`: the response of an assembly that need not exist, from its parts and a job's forces."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.exchange.guard import check_output
from livetpa.processing.stopping.rule import MARGIN_DB
from livetpa.results.breakdown import feet
from livetpa.storage.writers.beside import beside
from livetpa.study.file import read_study
from livetpa.study.outcome import StudyOutcome, run_study
from livetpa.study.prediction_files import coarse_bands, db_references, write_prediction
from livetpa.study.verdicts import failures
from livetpa.terminal.console import say, table
from livetpa.terminal.status_text import verdict_lines, wrapped


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="FILE.toml", help="the forces, parts and mounts")
    parser.add_argument(
        "out",
        type=Path,
        nargs="?",
        metavar="OUT",
        help=".npz for everything, .html for a report, or .csv for the band levels",
    )


def run(args: argparse.Namespace) -> int:
    study, out = read_study(args.study), args.out
    if out is not None:
        if out.suffix.lower() not in (".npz", ".csv", ".html", ".htm"):
            raise InputError(
                f"{out}: end the name in .npz for everything, .html for a report, or .csv for the band levels."
            )
        if not out.parent.is_dir():
            raise InputError(f"{out}: there is no folder {out.parent}. Make it first.")
        check_output(out, study.jobs, study.files)
    outcome = run_study(study)
    for line in (*outcome.notes, *_bands(outcome), *_summary(outcome)):
        say(line)
    for name, status in outcome.built.jobs.items():
        serial = f", serial number {status.serial}" if status.serial else ""
        say("\n".join([f"\nThe verdicts of {name}{serial}", *verdict_lines(status)]))
        for warning in status.warnings:
            say(wrapped(warning, "  - "))
    if failed := failures(outcome.built.jobs):
        say(f"\nDon't rely on these levels: {'; '.join(failed)}.")
    if out is not None:
        with beside(out) as draft:
            if out.suffix.lower().startswith(".htm"):
                from livetpa.report.study.prediction import prediction_page

                draft.write_text(prediction_page(outcome, args.study.stem), encoding="utf-8")
            else:
                write_prediction(draft, outcome)
        say(f"Wrote {out}")
    return 0


def _level(level: float, width: float) -> str:
    return (
        "unknown" if np.isnan(level) else f"{level:5.1f} ± {'?' if np.isnan(width) else format(width, '.2f')}"
    )


def _bands(outcome: StudyOutcome) -> Iterator[str]:
    if outcome.prediction is None or (doubts := outcome.doubts) is None:
        return
    levels, names = outcome.prediction.bands, outcome.built.assembly.outputs
    if not len(levels.bands):
        yield "No band lies wholly in the range that the forces and all the parts cover."
        return
    reference, coarse = db_references(outcome)[: len(names)], coarse_bands(outcome)
    level, width = levels.level_db(reference), levels.half_width_db(outcome.confidence)
    units = zip(names, reference, outcome.units, strict=False)
    rows = [["Hz", *(f"{name}, dB re {size:g} {unit}" for name, size, unit in units)]]
    legend = {
        "*": (levels.margin_db < MARGIN_DB, f"under {MARGIN_DB:g} dB above the background"),
        "~": (doubts.doubted, "too much scatter for a linear interval, so Monte Carlo's follows: add hits"),
        "^": (np.outer(coarse, [True] * len(names)), "interpolated from lines that are too far apart"),
    }
    for band, hz in enumerate(levels.bands.nominal_hz):
        rows.append([f"{hz:g}"])
        for cell in ((band, column) for column in range(len(names))):
            marks = "".join(mark for mark, (where, _) in legend.items() if where[cell])
            if not np.isnan(doubts.below_db[cell]):
                marks += f" (-{doubts.below_db[cell]:.1f}/+{doubts.above_db[cell]:.1f})"
            rows[-1].append(f"{_level(level[cell], width[cell])} {marks}")
    kind = "indicative" if outcome.built.indicative else "confidence"
    yield f"\nBand levels, with {100 * outcome.confidence:g}% {kind} intervals:\n{table(rows)}"
    yield from (f"{mark} {words}" for mark, (where, words) in legend.items() if where.any())


def _summary(outcome: StudyOutcome) -> Iterator[str]:
    """Each output's overall level or loudest order, with its strongest foot; then the limits."""
    reference, lines = db_references(outcome)[: len(outcome.plan.responses)], []
    for column, channel in enumerate(outcome.plan.responses):
        for kind, rows in outcome.rows.items():
            level = rows.responses.level_db(reference)[:, column]
            if (
                kind == "bands"
                or (kind == "total_a" and channel.quantity != "pressure")
                or np.isnan(level).all()
            ):
                continue
            row = int(np.nanargmax(level))
            width = rows.responses.half_width_db(outcome.confidence)[row, column]
            text = f"{_level(level[row], width)} dB{'(A)' * (kind == 'total_a')}"
            strongest = np.flatnonzero(rows.paths["foot"].rank[row, column] == 1)
            where = f"loudest at {rows.labels[row]}" if kind == "orders" else rows.labels[row]
            lines.append([channel.name, where, text, "".join(feet(outcome.plan)[k][0] for k in strongest)])
    yield f"\n{table([['Output', 'Over', 'Level', 'Strongest foot'], *lines])}"
    if (limits := outcome.limits).count:
        yield "\n" + wrapped(f"Limits of the prediction: {limits.word}. {limits.message}.", "")
        yield from (wrapped(note, "  - ") for note in limits.notes)
