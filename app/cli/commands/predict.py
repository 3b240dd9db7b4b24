"""`livetpa predict`: the response of an assembly that need not exist, from its parts and a job's forces."""

import argparse
import csv
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.exchange.guard import check_output
from livetpa.plan.units import DB_REFERENCE, SI_UNIT
from livetpa.processing import LINEAR_LIMIT, nonlinearity
from livetpa.processing.combined.interval import combined_interval
from livetpa.processing.levels.bands import Bands
from livetpa.processing.stopping.rule import MARGIN_DB
from livetpa.results.status import WIDE_DB
from livetpa.storage import disk
from livetpa.study.component import StudyResult, run_study
from livetpa.study.file import Study, read_study
from livetpa.terminal.console import say, table
from livetpa.terminal.status_text import verdict_lines, wrapped

_REFERENCES = {str(quantity): (DB_REFERENCE[quantity], unit) for quantity, unit in SI_UNIT.items()}
# A band is doubted when this share of its power lies on lines that fail the linearity check.
_NONLINEAR_SHARE = 0.25
_CARRIED = ("precision", "validation", "setup", "warnings", "simulated")

_Named = dict[str, NDArray[Any]]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="FILE.toml", help="the forces, parts and mounts")
    parser.add_argument(
        "out", type=Path, nargs="?", metavar="OUT", help=".npz for everything, or .csv for the band levels"
    )


def run(args: argparse.Namespace) -> int:
    study = read_study(args.study)
    if args.out is not None:
        _check_target(args.out, study)
    outcome = run_study(study)
    arrays = _arrays(outcome, study.confidence)
    for note in outcome.notes:
        say(note)
    say(_levels_text(arrays, outcome.prediction.bands.bands))
    for name, status in outcome.jobs.items():
        say("\n".join([f"\nThe verdicts of {name}", *verdict_lines(status)]))
        for warning in status.warnings:
            say(wrapped(warning, "  - "))
    if failed := _failed(outcome):
        say(f"\nDon't rely on these levels: {'; '.join(failed)}.")
    if args.out is not None:
        disk.replace(
            args.out, _as_csv(arrays, outcome) if args.out.suffix.lower() == ".csv" else _as_npz(arrays)
        )
        say(f"Wrote {args.out}")
    return 0


def _failed(outcome: StudyResult) -> list[str]:
    return [
        f"{verdict} fails in {name}"
        for name, status in outcome.jobs.items()
        for verdict, met in (("Validation", status.validation.met), ("Set-up", status.setup.met))
        if met is False
    ]


def _check_target(out: Path, study: Study) -> None:
    if out.suffix.lower() not in (".npz", ".csv"):
        raise InputError(f"{out}: end the name in .npz for everything, or .csv for the band levels.")
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}. Make it first.")
    jobs = [study.forces.job, *(part.job for part in study.parts if part.job)]
    check_output(
        out,
        jobs,
        [path for path in [p.arrays for p in study.parts] + [m.arrays for m in study.mounts] if path],
    )


def _arrays(outcome: StudyResult, confidence: float) -> _Named:
    prediction, bands = outcome.prediction, outcome.prediction.bands
    references, units = zip(*(_REFERENCES[kind] for kind in outcome.assembly.quantities), strict=True)
    jobs = {
        name: {key: value for key, value in status.to_dict().items() if key in _CARRIED}
        for name, status in outcome.jobs.items()
    }
    return {
        "frequency_hz": prediction.frequency_hz,
        "force_names": np.array(outcome.assembly.inputs),
        "response_names": np.array(outcome.assembly.outputs),
        "response_units": np.array(units),
        "forward_frf": prediction.forward_frf.value,
        "response": prediction.response.value,
        "response_cov": prediction.response.covariance(),
        "response_power": bands.line_power,
        "linear": nonlinearity(prediction.response, draws=16) <= LINEAR_LIMIT,
        "band_centre_hz": bands.centre_hz,
        "band_edges_hz": bands.bands.edges_hz,
        "band_fraction": np.array(bands.bands.fraction),
        "response_level_db": bands.level_db(np.array(references)),
        "response_half_width_db": bands.half_width_db(confidence),
        **{
            f"response_combined_{name}": table
            for name, table in vars(combined_interval(bands, np.array(references), confidence)).items()
        },
        "response_margin_db": bands.margin_db,
        "db_reference": np.array(references),
        "confidence": np.array(confidence),
        "verdicts": np.array(json.dumps(jobs)),
    }


def _levels_text(arrays: _Named, bands: Bands) -> str:
    names = zip(arrays["response_names"], arrays["db_reference"], arrays["response_units"], strict=True)
    rows = [["Hz", *(f"{name}, dB re {reference:g} {unit}" for name, reference, unit in names)]]
    marks: set[str] = set()
    for band, lines in bands.within(slice(0, len(arrays["frequency_hz"]))):
        power = np.abs(arrays["response_power"][lines])
        doubted = (power * ~arrays["linear"][lines]).sum(axis=0) > _NONLINEAR_SHARE * power.sum(axis=0)
        rows.append([f"{bands.nominal_hz[band]:g}"])
        for column, level in enumerate(arrays["response_level_db"][band]):
            width = arrays["response_half_width_db"][band, column]
            mark = "*" * bool(arrays["response_margin_db"][band, column] < MARGIN_DB) + "~" * bool(
                doubted[column] or width > WIDE_DB
            )
            text = f"{level:5.1f} ± {'?' if np.isnan(width) else format(width, '.2f')}"
            rows[-1].append(f"{'unknown' if np.isnan(level) else text} {mark}")
            marks.update(mark)
    if len(rows) == 1:
        return "No band lies wholly in the range that the forces and all the parts cover."
    text_lines = [
        f"\nBand levels, with {100 * arrays['confidence']:g}% confidence intervals:",
        table(rows),
    ]
    text_lines += [f"* under {MARGIN_DB:g} dB above the background"] * ("*" in marks)
    text_lines += ["~ too much scatter for a linear interval: add hits"] * ("~" in marks)
    return "\n".join(text_lines)


def _as_npz(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def _as_csv(arrays: _Named, outcome: StudyResult) -> bytes:
    """Names follow a fixed word in the headings, so that a spreadsheet never takes one for a formula."""
    headings, columns = ["band_centre_hz"], [arrays["band_centre_hz"]]
    for place, name in enumerate(arrays["response_names"]):
        reference = f"{arrays['db_reference'][place]:g} {arrays['response_units'][place]}"
        headings += [f"level_db {name} (re {reference})", f"half_width_db {name}"]
        columns += [arrays["response_level_db"][:, place], arrays["response_half_width_db"][:, place]]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    failed = [f"warning: {words}" for words in _failed(outcome)]
    writer.writerow(headings + failed)
    writer.writerows([("" if np.isnan(x) else x) for x in row] for row in np.column_stack(columns).tolist())
    return text.getvalue().encode("utf-8-sig")
