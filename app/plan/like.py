"""The plan of the next unit: another's as it was typed, with the FRFs reused."""

import json
import re
import tomllib

from livetpa.errors import InputError

_HEADER = re.compile(r"^[ \t]*\[[^\n=]*\][ \t]*(#.*)?$", re.MULTILINE)
_FRFS = re.compile(r"""^[ \t]*\[[ \t]*["']?frfs["']?[ \t]*\].*\n?""", re.MULTILINE | re.IGNORECASE)
# Its list may run over several lines, and hold comments.
_PHOTOGRAPHS = re.compile(
    r"""^[ \t]*["']?photographs["']?[ \t]*=[ \t]*"""
    r"""(?:\[(?:"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*+|[\s,])*+\])?.*\n""",
    re.MULTILINE | re.IGNORECASE,
)


def next_unit(text: str, *, name: str, serial: str, operator: str, job: str) -> str:
    """Comments and order are kept. The photographs are not, since they show another unit."""
    text = text.replace("\r\n", "\n").replace("\u00a0", " ").rstrip("\n") + "\n"
    first = header.start() if (header := _HEADER.search(text)) else len(text)
    own = {"name": name, "serial": serial, "operator": operator}
    kept = _without(_PHOTOGRAPHS.sub("", text[:first]), *own)
    top = "".join(_line(key, value) for key, value in own.items()) + kept
    tables = text[first:]
    if frfs := _FRFS.search(tables):
        end = after.start() if (after := _HEADER.search(tables, frfs.end())) else len(tables)
        section = _line("job", job) + _without(tables[frfs.end() : end], "job")
        tables = tables[: frfs.end()] + section + tables[end:]
    else:
        tables += "\n[frfs]\n" + _line("job", job)
    try:
        tomllib.loads(top + tables)
    except tomllib.TOMLDecodeError:
        raise InputError(
            "The plan can't be adapted as it is written. Give name, serial and operator a line each, "
            "and [frfs] a heading of its own."
        ) from None
    return top + tables


def _line(key: str, value: str) -> str:
    return f"{key} = {json.dumps(value, ensure_ascii=False)}\n"


def _without(text: str, *keys: str) -> str:
    return re.sub(rf"""(?im)^[ \t]*["']?({"|".join(keys)})["']?[ \t]*=.*\n""", "", text)
