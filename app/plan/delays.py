"""A job's delays.toml: the module types' delays, as `livetpa check --delay` measured them."""

import json
from pathlib import Path

from livetpa.daq.ni.delays import MeasuredDelays
from livetpa.errors import InputError
from livetpa.plan.toml_file import read_toml
from livetpa.storage import disk

FILE = "delays.toml"
_MOST_S = 1.0


def read_delays(folder: Path) -> MeasuredDelays | None:
    path = folder / FILE
    if not path.exists():
        return None
    top = read_toml(path).only(("device_rate_hz", "delay_s"))
    rate_hz, table = top.optional("device_rate_hz", 1, 1e8), top.section("delay_s")
    if rate_hz is None:
        raise InputError(f"{path} has no device_rate_hz. Measure again with `livetpa check --delay`.")
    return MeasuredDelays(
        rate_hz, {name: table.number(name.casefold(), -_MOST_S, _MOST_S, 0) for name in table.values}
    )


def write_delays(folder: Path, measured: MeasuredDelays) -> Path:
    lines = [
        "# By how much each module type delays the signal more than the first, from `livetpa check --delay`.",
        f"device_rate_hz = {measured.clock_hz!r}",
        "[delay_s]",
        *(f"{json.dumps(name)} = {seconds:.9f}" for name, seconds in measured.seconds.items()),
    ]
    disk.replace(folder / FILE, "\n".join([*lines, ""]).encode())
    return folder / FILE
