"""List what is plugged in."""

import argparse
from pathlib import Path

from livetpa.daq import plugins
from livetpa.daq.hammers.serial_hammer import serial_ports
from livetpa.daq.ni.driver import survey
from livetpa.daq.ni.modules import Module
from livetpa.daq.source import SourceError
from livetpa.hardware_profiles import shipped_devices, shipped_hammers
from livetpa.live.hardware import GENERIC_PROFILE
from livetpa.plan.load import load_plan
from livetpa.terminal.console import say, table, warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "job", nargs="?", type=Path, metavar="JOB", help="ask the server that this job's plan names"
    )
    parser.add_argument(
        "--server", metavar="HOST:PORT", help="ask NI's gRPC device server, not this computer"
    )


def run(args: argparse.Namespace) -> int:
    """That there is no driver is an answer like any other. A server that can't be asked is a failure."""
    server = args.server or (load_plan(args.job).acquisition.server if args.job else None)
    code = 0
    try:
        _list_modules(*survey(server))
    except SourceError as error:
        if server is None:
            say(f"NI-DAQmx\n  {error}")
        else:
            warn(str(error))
            code = 1
    ports = [[name, "" if about == "n/a" else about] for name, about in serial_ports()]
    say(f"\nSerial ports\n{table(ports) if ports else '  none'}\n")
    rows = [
        ["Device profiles", *(profile.name for profile in shipped_devices())],
        ["Hammer profiles", *(profile.name for profile in shipped_hammers())],
        ["Source plug-ins", *plugins.installed(plugins.SOURCES)],
        ["Hammer plug-ins", *plugins.installed(plugins.HAMMERS)],
    ]
    for title, *names in rows:
        say(f"{title}: {', '.join(names) or 'none'}")
    return code


def _list_modules(version: str, modules: list[Module], silent: dict[str, SourceError]) -> None:
    say(f"NI-DAQmx {version}")
    if modules:
        say(table([["name", "product", "in", "inputs", "top rate", "IEPE", "profile"], *map(_row, modules)]))
    else:
        say("  No device with analogue inputs. Plug in the chassis and switch it on.")
    for why in dict.fromkeys(map(str, silent.values())):
        names = [name for name, error in silent.items() if str(error) == why]
        say(f"  Listed, but not answering: {', '.join(names)}. {why}")


def _row(module: Module) -> list[str]:
    slot = module.slot or 1
    currents = "/".join(f"{amperes * 1000:g}" for amperes in module.iepe_a if amperes > 0)
    return [
        module.name,
        module.product + (" (simulated)" if module.simulated else ""),
        module.chassis or "",
        f"{slot}/0 to {slot}/{len(module.inputs) - 1}",
        f"{module.rate_max_hz:g} Hz" if module.rate_max_hz else "",
        f"{currents} mA" if currents else "none",
        next((p.name for p in shipped_devices() if p.describes(module.product)), GENERIC_PROFILE),
    ]
