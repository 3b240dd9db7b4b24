"""The last hit's FRF beside the others at its point. It is for the operator to look at, and enters no force."""

from livetpa.job.ledger import Hit
from livetpa.job.records import View
from livetpa.live.view import FrfPlot
from livetpa.plan.units import SI_UNIT
from livetpa.results.records.overlay import OverlayReader

_MOST_EARLIER = 12  # curves; the coherence is of all the hits


class FrfPlotter:
    def __init__(self) -> None:
        self._reader = OverlayReader()

    def plot(self, view: View, id: int) -> FrfPlot | None:
        """Of hit `id` where it is filed now, with the hits of the view's set-up and tip. None if it is damaged."""
        hit = view.ledger.by_id[id]
        assert isinstance(hit, Hit)
        if (found := self._reader.read(view, id)) is None:
            return None
        return FrfPlot(
            point=found.point.name,
            channel=found.channel.name,
            is_driving_point=found.channel.name == found.point.sensor,
            unit=f"({SI_UNIT[found.channel.quantity]})/N",
            frequency_hz=found.frequency_hz,
            last=found.chosen,
            last_in_use=hit.used,
            earlier=found.others[-_MOST_EARLIER:],
            coherence=found.coherence,
            averages=found.averages,
        )
