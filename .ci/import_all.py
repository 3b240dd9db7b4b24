"""Import every module of the checkout from the installed package: a sub-package left out of the wheel fails."""

import importlib
import sys
from pathlib import Path

root = Path(sys.argv[1])
packages = {"app": "livetpa"} | {
    name: f"livetpa.{name}" for name in ("daq", "storage", "processing", "hardware_profiles")
}
needs_an_extra = {root / "daq/ni/remote.py", root / "app/results/arrays/dataset.py"}
count = 0
for folder, package in packages.items():
    installed = Path(importlib.import_module(package).__path__[0])
    assert root not in installed.parents, f"{package} comes from the checkout"
    for path in (root / folder).rglob("*.*"):
        relative = path.relative_to(root / folder)
        if "__pycache__" not in relative.parts:
            assert (installed / relative).exists(), f"{path} is not in the wheel"
        if path.suffix == ".py" and path not in needs_an_extra:
            importlib.import_module(
                ".".join((package, *relative.with_suffix("").parts)).removesuffix(".__init__")
            )
            count += 1
print(f"Imported {count} modules from the wheel.")
