"""All that is known of a job at one moment. Status, arrays, exports, report, screen and predict read only this."""

from functools import cached_property

from livetpa.results.assess import assess, counted_forces
from livetpa.results.checks import Findings, judge
from livetpa.results.estimate import Estimate
from livetpa.results.orders.table import Orders
from livetpa.results.status import Status


class Results(Estimate):
    """An estimate with its checks and its advice, each worked out when it is first asked for."""

    @cached_property
    def orders(self) -> dict[str, Orders]:
        """Of each condition that has any planned."""
        return {c.name: Orders(self, c) for c in self.plan.conditions if c.orders}

    def hit_uuids(self, source: str) -> tuple[str, ...]:
        """The records behind one source of the FRFs, in order. Where two jobs' are equal, they share it."""
        if self.imported and self.view.foreign:
            return tuple(uuid for name, uuid, _ in self.view.foreign.marks if name == source)
        return tuple(map(self.view.uuid, self.series[source].ids))

    @cached_property
    def findings(self) -> Findings:
        return judge(self, self.orders, counted_forces(self, self.orders))

    @cached_property
    def status(self) -> Status:
        return assess(self, self.orders, self.findings)
