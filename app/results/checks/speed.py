"""Whether the shaft's speed is known, since every order rests on it."""

from collections.abc import Iterator, Mapping

from livetpa.plan.model import Plan
from livetpa.results.orders.table import Orders
from livetpa.results.orders.text import speed_faults
from livetpa.results.status import Check
from livetpa.text import listed

_NAME = "speed"


def checks(plan: Plan, orders: Mapping[str, Orders]) -> Iterator[Check]:
    if not orders:
        return
    if fault := next((fault for each in orders.values() for fault in speed_faults(plan, each)), None):
        yield Check(_NAME, False, fault)
    elif found := [name for name, each in orders.items() if any(take.looks for take in each.takes)]:
        yield Check(_NAME, True, f"Nothing speaks against the speed in {listed(found)}.")
    elif brief := [name for name, each in orders.items() if each.brief]:
        yield Check(_NAME, None, f"Needs more turns of the shaft in {listed(brief)}.")
    else:
        yield Check(_NAME, None, "Needs a recording of a condition with orders.")
