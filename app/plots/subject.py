"""What figures and reports are about: one state of a job, and the words for its forces and responses."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

from livetpa.errors import InputError
from livetpa.job.ledger import Ledger
from livetpa.plan.model import Channel, ConditionKind, Plan, Quantity
from livetpa.plan.units import SI_UNIT
from livetpa.processing.arrays import Real
from livetpa.results.arrays import Arrays
from livetpa.results.breakdown import Breakdown
from livetpa.results.results import Results
from livetpa.results.status import Status

T = TypeVar("T")

_REFERENCES: dict[Quantity, str] = {
    "force": "1 µN",
    "acceleration": "1 µm/s²",
    "velocity": "1 nm/s",
    "displacement": "1 pm",
    "pressure": "20 µPa",
    "voltage": "1 µV",
    "moment": "1 µN m",
    "strain": "1 µm/m",
    "speed": "1 rpm",
}


def level_unit(channel: Channel) -> str:
    return f"dB re {_REFERENCES[channel.quantity]}"


def si_unit(channel: Channel) -> str:
    return SI_UNIT[channel.quantity].replace("2", "²")


@dataclass(frozen=True)
class Output:
    """A force or a predicted response."""

    name: str
    what: str
    unit: str
    held_out: bool = False  # a validation sensor, which the Precision verdict leaves out
    load_unit: str = ""  # N or N·m; a response has none


class Glance:
    """The plan and a status. A live test has these at hand, so figures of them alone cost it nothing."""

    def __init__(self, plan: Plan, status: Status) -> None:
        self.plan, self.status = plan, status
        self._kept: dict[Hashable, Any] = {}

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """Work that several figures share, done once."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(T, self._kept[key])

    def recorded(self, *kinds: ConditionKind) -> list[str]:
        """The conditions of these kinds that have windows."""
        return [c.name for c in self.plan.conditions_of(*kinds) if self.status.windows.get(c.name)]

    @property
    def names(self) -> list[str]:
        """Of the `outputs`."""
        return [output.name for output in self.outputs]

    @property
    def confidence(self) -> str:
        return f"{100 * self.plan.target.confidence:g}%"

    @property
    def force_kind(self) -> str:
        return "blocked" if self.plan.method.tpa == "blocked" else "contact"

    @cached_property
    def outputs(self) -> list[Output]:
        """The forces, and then the responses."""
        forces = [
            Output(force.name, f"{self.force_kind} moment", "dB re 1 µN·m", load_unit="N·m")
            if force.is_moment
            else Output(force.name, f"{self.force_kind} force", "dB re 1 µN", load_unit="N")
            for force in self.plan.forces
        ]
        return forces + [
            Output(
                channel.name,
                f"predicted {'sound ' * (channel.quantity == 'pressure')}{channel.quantity}",
                level_unit(channel),
                channel.role == "validation",
            )
            for channel in self.plan.responses
        ]

    @property
    def response_names(self) -> list[str]:
        """The `featured` ones first."""
        names = [channel.name for channel in self.plan.responses]
        return list(dict.fromkeys([*(names[l] for l in self.featured), *names]))

    @property
    def featured(self) -> list[int]:
        """The responses whose paths are shown: the targets or, failing those, the validation channels."""
        responses = self.plan.responses
        return [i for i, c in enumerate(responses) if c.role == "target"] or list(range(len(responses)))


class Subject(Glance):
    """With all the results behind the status."""

    def __init__(self, results: Results) -> None:
        super().__init__(results.plan, results.status)
        self.results = results

    @property
    def ledger(self) -> Ledger:
        return self.results.view.ledger

    @property
    def frequency_hz(self) -> Real:
        return self.results.frequency_hz

    @property
    def centre_hz(self) -> Real:
        return self.results.bands.centre_hz

    @property
    def band_names(self) -> list[str]:
        return list(self.results.bands.labels)

    @property
    def unhit(self) -> list[str]:
        """The points without which there are no forces."""
        return [p.name for p in self.plan.points_of("interface") if not self.results.hits_at(p.name)]

    @cached_property
    def breakdowns(self) -> dict[str, Breakdown]:
        """For each steady or impact condition whose forces can be worked out."""
        results = self.results
        return {name: Breakdown(results, name) for name in results.conditions if results.has_forces(name)}

    def all_conditions_wanted(self) -> None:
        """From now on, totals and paths are worked out for all conditions together, which costs less in all."""
        self.breakdowns = {name: Breakdown(self.results, name, self.breakdowns) for name in self.breakdowns}

    def arrays(self, condition: str | None) -> Arrays:
        return self.kept(("arrays", condition), lambda: Arrays(self.results, condition))

    def need_forces(self, condition: str) -> None:
        if not self.results.has_forces(condition):
            raise InputError(f"No results: {self.results.why_no_forces(condition)}.")

    @cached_property
    def hit_arrays(self) -> Arrays:
        """For the names that come from the hits alone, and so are the same in every condition."""
        conditions = self.plan.conditions
        return self.arrays(conditions[0].name if conditions else None)
