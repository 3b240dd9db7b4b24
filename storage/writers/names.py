"""Users' names, as other programs can take them."""

import itertools
import re
import unicodedata
from collections.abc import Iterable

# Folders that Windows refuses, and MATLAB's keywords.
_RESERVED = re.compile(
    r"(?i:con|prn|aux|nul|com\d|lpt\d)|break|case|catch|classdef|continue|else|elseif|end|for|function|global"
    r"|if|otherwise|parfor|persistent|return|spmd|switch|try|while"
)


def distinct(names: Iterable[str], *, longest: int, taken: Iterable[str] = ()) -> list[str]:
    """The names cut to length, and numbered where one would repeat another in any letter case."""
    seen, found = {name.casefold() for name in taken}, []
    for name in names:
        endings = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
        tries = (name[: longest - len(ending)] + ending for ending in endings)
        found.append(next(tried for tried in tries if tried.casefold() not in seen))
        seen.add(found[-1].casefold())
    return found


def identifiers(names: Iterable[str], taken: Iterable[str]) -> list[str]:
    """Names that serve as MATLAB variables and as folders on any system."""
    return distinct(map(_identifier, names), longest=63, taken=taken)


def _identifier(name: str) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"\W", "_", letters, flags=re.ASCII)
    return plain if plain[:1].isalpha() and not _RESERVED.fullmatch(plain) else f"x{plain}"
