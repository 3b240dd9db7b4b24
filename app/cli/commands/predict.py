"""`livetpa predict`: the response of an assembly that need not exist, from its parts and a job's forces."""

import argparse
import csv
import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.plan.units import DB_REFERENCE, SI_UNIT
from livetpa.processing import LINEAR_LIMIT, nonlinearity
from livetpa.storage import disk
from livetpa.study.component import Outcome, run_study
from livetpa.study.file import Study, read_study
from livetpa.terminal.console import say, table

_REFERENCES = {str(quantity): (DB_REFERENCE[quantity], unit) for quantity, unit in SI_UNIT.items()}
_MARGIN_DB = 10.0
# A band is doubted when this share of its power lies on lines that fail the linearity check.
_NONLINEAR_SHARE = 0.25

Arrays = dict[str, NDArray[Any]]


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
    say(_levels_text(arrays))
    if args.out is not None:
        disk.replace(args.out, _as_csv(arrays) if args.out.suffix.lower() == ".csv" else _as_npz(arrays))
        say(f"Wrote {args.out}")
    return 0


def _check_target(out: Path, study: Study) -> None:
    if out.suffix.lower() not in (".npz", ".csv"):
        raise InputError(f"{out}: end the name in .npz for everything, or .csv for the band levels.")
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}. Make it first.")
    jobs = [study.forces.job, *(part.job for part in study.parts if part.job)]
    inputs = [job / name for job in jobs for name in ("channels.csv", "impacts.csv")]
    inputs += [path for path in [p.arrays for p in study.parts] + [m.arrays for m in study.mounts] if path]
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is one of the study's inputs. Choose another name.")


def _arrays(outcome: Outcome, confidence: float) -> Arrays:
    prediction, bands = outcome.prediction, outcome.prediction.bands
    references, units = zip(*(_REFERENCES[kind] for kind in outcome.assembly.quantities), strict=True)
    mean_square = np.where(bands.mean_square > 0, bands.mean_square, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = 10 * np.log10(1 + bands.mean_square / bands.background)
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
        "response_level_db": 10 * np.log10(mean_square / np.square(references)),
        "response_half_width_db": bands.half_width_db(confidence),
        "response_margin_db": margin,
        "db_reference": np.array(references),
        "confidence": np.array(confidence),
    }


def _levels_text(arrays: Arrays) -> str:
    names = zip(arrays["response_names"], arrays["db_reference"], arrays["response_units"], strict=True)
    rows = [["Hz", *(f"{name}, dB re {reference:g} {unit}" for name, reference, unit in names)]]
    marks: set[str] = set()
    for band, centre in enumerate(arrays["band_centre_hz"]):
        lines = np.abs(np.log10(arrays["frequency_hz"] / centre)) <= 0.05
        power = np.abs(arrays["response_power"][lines])
        doubted = (power * ~arrays["linear"][lines]).sum(axis=0) > _NONLINEAR_SHARE * power.sum(axis=0)
        rows.append([f"{centre:.0f}" if centre > 20 else f"{centre:.3g}"])
        for column, level in enumerate(arrays["response_level_db"][band]):
            width = arrays["response_half_width_db"][band, column]
            mark = "*" * bool(arrays["response_margin_db"][band, column] < _MARGIN_DB) + "~" * bool(
                doubted[column]
            )
            text = f"{level:5.1f} ± {'?' if np.isnan(width) else format(width, '.2f')}"
            rows[-1].append(f"{'unknown' if np.isnan(level) else text} {mark}")
            marks.update(mark)
    if len(rows) == 1:
        return "No third-octave band lies wholly in the range that the forces and all the parts cover."
    text_lines = [
        f"\nThird-octave levels, with {100 * arrays['confidence']:g}% intervals:",
        table(rows),
    ]
    text_lines += [f"* under {_MARGIN_DB:g} dB above the background"] * ("*" in marks)
    text_lines += ["~ too much scatter for a linear interval: add hits"] * ("~" in marks)
    return "\n".join(text_lines)


def _as_npz(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def _as_csv(arrays: Arrays) -> bytes:
    """Names follow a fixed word in the headings, so that a spreadsheet never takes one for a formula."""
    headings, columns = ["band_centre_hz"], [arrays["band_centre_hz"]]
    for place, name in enumerate(arrays["response_names"]):
        reference = f"{arrays['db_reference'][place]:g} {arrays['response_units'][place]}"
        headings += [f"level_db {name} (re {reference})", f"half_width_db {name}"]
        columns += [arrays["response_level_db"][:, place], arrays["response_half_width_db"][:, place]]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(headings)
    writer.writerows([("" if np.isnan(x) else x) for x in row] for row in np.column_stack(columns).tolist())
    return text.getvalue().encode("utf-8-sig")
