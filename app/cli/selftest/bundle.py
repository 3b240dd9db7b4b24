"""`check --bundle`: one file that says what a first try met with. It holds no samples."""

import json
import platform
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from importlib import metadata
from pathlib import Path

from livetpa.cli.selftest.outcome import Item, SelfTest
from livetpa.daq.hammers.serial_hammer import serial_ports
from livetpa.daq.ni.diagnosis import calls_logged, device_properties
from livetpa.errors import LivetpaError
from livetpa.exchange.guard import check_output
from livetpa.plan.load import load_plan
from livetpa.storage.writers.beside import beside
from livetpa.version import __version__

_PACKAGES = ("nidaqmx", "grpcio", "numpy", "scipy", "zarr", "pyserial")


@contextmanager
def bundled(target: Path, job: Path) -> Iterator[list[Item]]:
    """Write the bundle when the block ends, with what the block has put in the list, or its error."""
    check_output(target, jobs=[job])
    items: list[Item] = []
    with calls_logged() as calls:
        try:
            yield items
        except BaseException as error:
            items.append(("problem", f"{type(error).__name__}: {error}"))
            raise
        finally:
            made = [call + (f" ({count} times)" if count > 1 else "") for call, count in calls.items()]
            _write(target, {**_surroundings(job), "calls": made, **asdict(SelfTest.of(items))})


def _surroundings(job: Path) -> dict[str, object]:
    versions = {"livetpa": __version__, "python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    found: dict[str, object] = {"written": f"{datetime.now().astimezone():%Y-%m-%d %H:%M%z}"}
    found |= {"versions": versions, "serial_ports": dict(serial_ports())}
    server = None
    try:
        plan = load_plan(job, uncalibrated=True)
    except LivetpaError as error:
        found["plan"] = str(error)
    else:
        server, fields = plan.acquisition.server, asdict(plan)
        found["plan"] = {key: fields[key] for key in ("band_hz", "acquisition", "hammer", "channels")}
        # A plug-in's options are its own business, and may hold a password.
        for table in filter(None, (fields["acquisition"], fields["hammer"])):
            table["options"] = list(table["options"])
    try:
        versions["NI-DAQmx"], found["devices"] = device_properties(server)
    except LivetpaError as error:
        found["devices"] = str(error)
    return found


def _write(target: Path, contents: dict[str, object]) -> None:
    text = json.dumps(contents, indent=1, ensure_ascii=False)
    data = text.encode(errors="backslashreplace")
    with beside(target) as draft:
        if target.suffix.lower() == ".zip":
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("bundle.json", data)
        else:
            draft.write_bytes(data)
