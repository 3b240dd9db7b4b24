"""The demo's folder, and its last comparison: the one place where the product sees the rig's true forces."""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from livetpa.api import Job
from livetpa.daq.rig import Rig
from livetpa.daq.rig.truth import Truth
from livetpa.errors import InputError
from livetpa.plan.load import load_plan
from livetpa.plan.model import Condition, Plan
from livetpa.plan.units import DB_REFERENCE
from livetpa.processing.levels.bands import short_label
from livetpa.results.orders.takes import planned_speeds
from livetpa.results.status import Status
from livetpa.simulation import write_demo_job
from livetpa.simulation.faults import DEMO_FAULTS, DemoFault
from livetpa.terminal.console import table
from livetpa.text import suggest

_FOLDER = "livetpa-demo"
_TABLES = ("plan.toml", "channels.csv", "impacts.csv")
_MASS_CHECK = '\n[checks]\nmass_kg = 1.0\nmass_channel = "a-FL"\n'
_COLUMNS = 4


def unused_folder() -> Path:
    """Each demo gets a folder of its own, so that none is ever overwritten."""
    names = itertools.chain([_FOLDER], (f"{_FOLDER}-{number}" for number in itertools.count(2)))
    return next(path for path in map(Path, names) if not (path.exists() or path.is_symlink()))


def write_tables(folder: Path, variant: str = "plates") -> None:
    write_demo_job(folder, variant)
    if variant == "plates":
        with (folder / "plan.toml").open("a", encoding="utf-8") as plan:
            plan.write(_MASS_CHECK)


def chosen_fault(name: str | None) -> DemoFault | None:
    if name is None:
        return None
    if name.casefold() not in DEMO_FAULTS:
        raise InputError(f"--fault: the demo has no fault {name[:40]!r}. {suggest(name, DEMO_FAULTS)}")
    return DEMO_FAULTS[name.casefold()]


def prepare(folder: Path, fault: DemoFault | None = None, machine: str | None = None) -> bool:
    """Write the demo's tables, unless an earlier demo is there to carry on. Returns whether it is new."""
    if fault and machine == "compressor":
        raise InputError("--fault rehearses a fault on the plates. Leave out --machine, or --fault.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the demo.")
    if not any((folder / name).exists() for name in (*_TABLES, "data.zarr")):
        write_tables(folder, fault.variant if fault else machine or "plates")
        return True
    if fault:
        raise InputError(
            f"{folder} holds a job already, and a fault is rehearsed from the start. "
            "Name a new folder, or leave --fault out to carry on."
        )
    if not _is_demo(folder):
        raise InputError(
            f"{folder} holds a job that is not a demo, and is left as it is. "
            "Name another folder, or try that job with `livetpa run --simulate`."
        )
    if machine and (machine == "compressor") != (load_plan(folder).tacho is not None):
        raise InputError(
            f"{folder} holds another machine's demo. Name a new folder, or leave --machine out to carry on."
        )
    return False


def _is_demo(folder: Path) -> bool:
    if not all((folder / name).is_file() for name in _TABLES):
        return False
    with Job(folder) as job:
        records = [*(hit.origin for hit in job.ledger.hits), *(each.origin for each in job.ledger.recordings)]
    if records:
        return all(origin.get("source") == "simulated" for origin in records)
    with tempfile.TemporaryDirectory() as scratch:
        write_tables(Path(scratch), "compressor" if load_plan(folder).tacho else "plates")
        return all((folder / name).read_bytes() == Path(scratch, name).read_bytes() for name in _TABLES)


def comparison(plan: Plan, status: Status, rig: Rig) -> str:
    truth, lines = Truth(rig), []
    for condition in plan.conditions_of("steady"):
        levels = status.levels.get(condition.name)
        if levels is None:
            continue
        true_db = 10 * np.log10(truth.force_mean_square(condition.name) / DB_REFERENCE["force"] ** 2)
        count = true_db.shape[1]
        level, half = levels.level_db[:, :count], levels.half_width_db[:, :count]
        judged = ~levels.exempt[:, :count]
        error = np.abs(level - true_db)
        held = error <= half
        lines += [
            "",
            f"Blocked forces at {condition.name}, in dB re 1 µN: level ± confidence interval (true)",
        ]
        for first in range(0, count, _COLUMNS):
            forces = range(first, min(first + _COLUMNS, count))
            rows = [["Hz", *(levels.names[n] for n in forces)]]
            for band, label in enumerate(levels.bands):
                marks = ["~" if not judged[band, n] else "" if held[band, n] else "*" for n in forces]
                cells = [f"{level[band, n]:.1f}±{half[band, n]:.1f} ({true_db[band, n]:.1f})" for n in forces]
                rows.append([short_label(label), *(a + b for a, b in zip(cells, marks, strict=True))])
            lines.append(table(rows, indent=""))
        if judged.any():
            lines.append(
                f"{np.sum(held & judged)} of {judged.sum()} confidence intervals hold the true level. "
                f"The largest error is {np.nanmax(error[judged]):.2f} dB.\n"
                f"Over many tests {plan.target.confidence:.0%} should; in any one, neighbours miss together."
            )
        lines.append("* the true level is outside the interval;  ~ exempt from the stop rule")
    for name in status.orders:
        lines += _order_comparison(plan, plan.condition(name), status, truth)
    return "\n".join(lines)


def _order_comparison(plan: Plan, condition: Condition, status: Status, truth: Truth) -> list[str]:
    """For each order, its loudest force. The table's rows run order by order, and up the speeds."""
    found, forces = status.orders[condition.name], len(plan.forces)
    speeds = planned_speeds(condition)
    if speeds is None or len(found.bands) != len(speeds) * len(condition.orders):
        return []
    true = truth.order_force(condition.name, speeds).reshape(-1, forces)
    true_db = 20 * np.log10(np.abs(true) / DB_REFERENCE["force"])
    level, half, judged = (
        found.level_db[:, :forces],
        found.half_width_db[:, :forces],
        ~found.exempt[:, :forces],
    )
    rows = [["Loudest force", "At", "Level", "True"]]
    for own in np.split(np.arange(len(level)), len(condition.orders)):
        row, n = divmod(own[0] * forces + int(np.nan_to_num(level[own]).argmax()), forces)
        rows.append(
            [
                found.names[n],
                found.bands[row],
                f"{level[row, n]:.1f} ±{half[row, n]:.1f}",
                f"{true_db[row, n]:.1f}",
            ]
        )
    held = (np.abs(level - true_db) <= half) & judged
    return [
        "",
        f"Blocked forces in {condition.name}, in dB re 1 µN",
        table(rows, indent=""),
        f"{held.sum()} of {judged.sum()} confidence intervals hold the true order level.",
    ]


def what_next(folder: Path, *, finished: bool) -> str:
    job = f'"{folder}"' if " " in str(folder) else str(folder)
    rows = [
        [f"livetpa status {job}", "where the test stands"],
        [f"livetpa view {job}", "explore it in the browser"],
        [f"livetpa report {job}", "the results as one HTML file"],
        [f"livetpa export {job} forces.npz", "forces and covariances"],
        [f"livetpa listen {job} sounds", "the measured and predicted sound, and each path"],
        ["livetpa init my-test", "a plan for your own machine"],
    ]
    if not finished:
        rows.insert(0, [f"livetpa demo {job}", "carry on"])
    return f"\nTry next:\n{table(rows)}"
