"""A prediction under its exported names, and as a table."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.combined.interval import combined_interval
from livetpa.processing.levels.levels import BUDGET_TERMS, Levels, budget
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER
from livetpa.results.arrays.limits import limit_arrays
from livetpa.results.breakdown import feet, is_sound
from livetpa.results.method import references
from livetpa.study.outcome import PredictedRows, StudyOutcome
from livetpa.study.verdicts import failures, verdicts_json

Named = dict[str, NDArray[Any]]


def prediction_arrays(outcome: StudyOutcome) -> Named:
    built, count = outcome.built, len(outcome.plan.responses)
    named: dict[str, Any] = {
        "frequency_hz": built.assembly.frequency_hz,
        "force_names": built.assembly.inputs,
        "foot_names": [name for name, _ in feet(outcome.plan)],
        "response_names": built.assembly.outputs,
        "response_units": outcome.units[:count],
        "contact_names": np.array([*built.contact_quantities], dtype=str),
        "contact_units": np.array(outcome.units[count:], dtype=str),
        "forward_frf": built.in_job_sense.frf.value,
        "db_reference": db_references(outcome)[:count],
        "confidence": outcome.confidence,
        "indicative": built.indicative,
        "budget_terms": BUDGET_TERMS,
        "budget_parts": outcome.budget_parts,
        "verdicts": verdicts_json(built.jobs),
        "notes": np.array(outcome.notes, dtype=str),
        **{name: make() for name, _, make in limit_arrays(outcome.limits, built.forces.condition.name)},
    }
    if built.contacts is not None:
        named["contact_frf"] = built.contacts.value
    if (prediction := outcome.prediction) is not None and (doubts := outcome.doubts) is not None:
        bands, level = prediction.bands.bands, prediction.bands.level_db(named["db_reference"])
        named |= {
            "response": prediction.response.value,
            "response_cov": prediction.response.covariance(),
            "response_power": prediction.bands.line_power,
            "linear": doubts.linear,
            "band_centre_hz": bands.centre_hz,
            "band_edges_hz": bands.edges_hz,
            "band_fraction": bands.fraction,
            "total_hz": outcome.total_hz,
            "response_margin_db": prediction.bands.margin_db,
            "response_sampled_low_db": level - doubts.below_db,
            "response_sampled_high_db": level + doubts.above_db,
            "lines_too_coarse": coarse_bands(outcome),
        }
    if (orders := built.forces.orders) is not None:
        named |= {
            "order": orders.condition.orders,
            "rpm": orders.rpm,
            "order_frequency_hz": orders.frequency_hz,
        }
    for kind, rows in outcome.rows.items():
        for what, figure, table in _tables(outcome, rows):
            if kind == "bands":
                named[f"{what}_{figure}"] = table
            elif kind == "orders" and orders is not None:
                named[f"order_{what}_{figure}"] = orders.spread(table)
            elif kind == "total":
                named[f"{what}_total_{figure}"] = table[0]
            elif what != "contact":  # only sound is A-weighted
                named[f"{what}_total_a_{figure}"] = np.where(is_sound(outcome.plan), table[0].T, np.nan).T
    return {name: np.asarray(value) for name, value in named.items()}


def db_references(outcome: StudyOutcome) -> Real:
    """Of the outputs, and then the contact forces."""
    return references(outcome.contact_plan)[len(outcome.plan.forces) :]


def coarse_bands(outcome: StudyOutcome) -> NDArray[np.bool_]:
    """The bands in which a part was interpolated from lines that are too far apart."""
    assert outcome.prediction is not None
    return outcome.prediction.bands.bands.sum(outcome.built.coarse.astype(float)) > 0


def _tables(outcome: StudyOutcome, rows: PredictedRows) -> Iterator[tuple[str, str, Real]]:
    own, contacts = np.split(db_references(outcome), [len(outcome.plan.responses)])

    def figures(what: str, levels: Levels, reference: Real) -> Iterator[tuple[str, str, Real]]:
        yield what, "level_db", levels.level_db(reference)
        yield what, "half_width_db", levels.half_width_db(outcome.confidence)
        for name, table in vars(combined_interval(levels, reference, outcome.confidence)).items():
            yield what, f"combined_{name}", table

    yield from figures("response", rows.responses, own)
    yield from figures("contact", rows.contacts, contacts)
    power = np.where(rows.responses.mean_square > 0, rows.responses.mean_square, np.nan)
    yield "response", "budget_db2", budget(rows.responses) * (DB_PER_RELATIVE_POWER / power[..., None]) ** 2
    yield "response", "part_budget_db2", rows.part_budget_db2
    for what, by in (("path", "force"), ("foot_path", "foot")):
        yield from ((what, name, table) for name, table in vars(rows.paths[by]).items())


def write_prediction(path: Path, outcome: StudyOutcome) -> None:
    """As .npz or .csv."""
    arrays = prediction_arrays(outcome)
    if path.suffix.lower() == ".npz":
        with path.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        return
    if outcome.prediction is not None:
        headings, columns, prefix = ["band_centre_hz"], [arrays["band_centre_hz"]], ""
    else:
        order, rpm = np.meshgrid(arrays["order"], arrays["rpm"], indexing="ij")
        headings, prefix = ["order", "rpm", "frequency_hz"], "order_"
        columns = [order, rpm, arrays["order_frequency_hz"]]
    # Names follow a fixed word in the headings, so that a spreadsheet never takes one for a formula.
    for place, name in enumerate(arrays["response_names"]):
        reference = f"{arrays['db_reference'][place]:g} {arrays['response_units'][place]}"
        headings += [f"level_db {name} (re {reference})", f"half_width_db {name}"]
        columns += [
            arrays[f"{prefix}response_{figure}"][..., place] for figure in ("level_db", "half_width_db")
        ]
    doubts = failures(outcome.built.jobs) + ["the intervals are indicative"] * outcome.built.indicative
    doubts += ["a part's lines are too coarse to interpolate"] * bool(outcome.built.coarse.any())
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(headings + [f"warning: {words}" for words in doubts])
        numbers = np.column_stack([column.ravel() for column in columns]).tolist()
        writer.writerows([("" if np.isnan(x) else x) for x in row] for row in numbers)
