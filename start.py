"""Set livetpa up in .venv beside this file, and run it. It needs only Python 3.11 or later.

python start.py demo      any livetpa command, with its arguments
python start.py test      the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install the checkout in editable form, unless that was done for this pyproject.toml and folder."""
    stamp = VENV / f"installed{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="ascii") == wanted:
        return
    print(f"Installing livetpa and its libraries in {VENV}. This is needed once.", file=sys.stderr)
    if not any(VENV.glob("installed*")) or not PYTHON.exists():
        try:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt", clear=not PYTHON.exists())
        except subprocess.CalledProcessError:
            sys.exit("This Python can't make an environment. On Debian or Ubuntu, install python3-venv.")
    pip: list[str | Path] = [
        PYTHON,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--editable",
        f".{extra}",
    ]
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed: pip's message is above. It needs the internet or a PyPI mirror.")
    stamp.write_text(wanted, encoding="ascii")


def run(arguments: list[str], folder: Path | None = None) -> int:
    # -P keeps the working folder's own modules from hiding installed ones.
    with subprocess.Popen([PYTHON, "-P", "-m", *arguments], cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:  # it has had the Ctrl-C too, and must be left to close the job
                continue


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"livetpa needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if arguments[:1] == ["test"]:
        install("[test]")
        return run(["pytest", "--numprocesses", "auto", "--maxprocesses", "4", *arguments[1:]], ROOT)
    install("")
    return run(["livetpa", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
