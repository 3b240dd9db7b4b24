"""Figures that are kept from one `Results` to the next, while the records behind them stand."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

T = TypeVar("T")


class Memo:
    """A value must not hold a `Results` or its window sums, or those would be copied when windows arrive."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[object, Any]] = {}

    def holds(self, name: Hashable, stamp: object) -> bool:
        kept = self._kept.get(name)
        return kept is not None and kept[0] == stamp

    def get(self, name: Hashable, stamp: object, make: Callable[[], T]) -> T:
        """The value of this name, which is made again if `stamp` differs from the last time's."""
        kept = self._kept.get(name)
        if kept is None or kept[0] != stamp:
            kept = self._kept[name] = stamp, make()
        return cast(T, kept[1])

    def put(self, name: Hashable, stamp: object, value: object) -> None:
        self._kept[name] = stamp, value

    def find(self, name: Hashable, stamp: object) -> Any:
        """The value of this name if it has this `stamp`, and otherwise None."""
        kept = self._kept.get(name)
        return kept[1] if kept is not None and kept[0] == stamp else None

    def forget(self, name: Hashable) -> None:
        self._kept.pop(name, None)
