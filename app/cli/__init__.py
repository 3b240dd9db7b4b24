"""The command line. Only the command that is asked for is imported, so that it starts quickly."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from livetpa.errors import LivetpaError
from livetpa.terminal.console import warn
from livetpa.version import __version__

# name: (module in livetpa.cli.commands, what it does)
COMMANDS = {
    "demo": ("demo", "run a whole test on the simulated rig, to its own stop"),
    "init": ("init", "write a commented plan and tables to edit"),
    "check": ("check", "check the plan, and the hardware if there is any"),
    "run": ("run", "measure, carrying on where the job stands"),
    "import": ("import_", "bring in recordings or FRFs made elsewhere"),
    "status": ("status", "say where the test stands and what to do next"),
    "view": ("view", "follow, explore and mend a job on a page in the browser"),
    "records": ("records", "list the hits, recordings and corrections"),
    "fix": ("fix", "exclude, restore or reassign records; correct a channel"),
    "verify": ("verify", "re-read every record, and say whether it is safe to dismantle"),
    "export": ("export", "write the results as .npz, .mat, .uff, .csv, .xlsx or .zarr"),
    "report": ("report", "write the results as one HTML file"),
    "compare": ("compare", "compare units, conditions or designs, with intervals on their differences"),
    "predict": ("predict", "predict the response of an assembly from its parts"),
    "listen": ("listen", "write the measured and predicted sound, and each path, as WAV files"),
    "devices": ("devices", "list what is plugged in"),
}


def _parser(asked: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="livetpa",
        description="Measure a machine's blocked forces, with their uncertainty live.",
        epilog="New here? Try: livetpa demo",
    )
    parser.add_argument("--version", action="version", version=f"livetpa {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, (module_name, summary) in COMMANDS.items():
        description = summary[0].upper() + summary[1:] + "."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name == asked:
            module = importlib.import_module(f"livetpa.cli.commands.{module_name}")
            module.configure(command)
            command.set_defaults(handler=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # On Windows a pipe has the local code page, which can't spell every name.
            stream.reconfigure(errors="backslashreplace")
    try:
        parser = _parser(arguments[0] if arguments else None)
        args = parser.parse_args(arguments)
        if not hasattr(args, "handler"):
            parser.print_help()
            return 2
        return int(args.handler(args))
    except LivetpaError as error:
        warn(f"livetpa: {error}")
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        warn(f"livetpa: {place}{error.strerror or error}.")
    except KeyboardInterrupt:
        warn("livetpa: interrupted. Every confirmed record is kept.")
        return 130
    return 1
