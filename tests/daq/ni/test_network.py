"""Network chassis are reserved, never taken from another computer, and their errors are explained."""

from contextlib import closing

import pytest

from livetpa.daq import SourceError, SourceFault
from livetpa.daq.ni.driver import survey
from tests.support.ni_device import Card, StandIn, request_for

TWO = [Card(chassis="rack"), Card(chassis="rack2")]


@pytest.mark.parametrize(
    ("cards", "named", "text"),
    [(TWO[:1], None, "1/0"), (TWO, "RACK", "1/0"), (TWO, None, "rackMod1/ai0")],
)
def test_the_chassis_that_the_plan_means_is_reserved_and_no_other(cards, named, text):
    with StandIn(cards) as device, closing(device.source(device=named)) as source:
        device.network = {card.chassis: None for card in cards}
        source.open(request_for(text))
        assert source.read().samples.size
    assert [name for name, holder in device.network.items() if holder] == ["rack"]


def test_a_chassis_is_left_alone_when_the_inputs_are_on_a_local_one():
    with StandIn([Card(), TWO[0]]) as device, closing(device.source()) as source:
        device.network = {"rack": None}
        source.open(request_for("1/0"))
        assert "not reserved" in str(survey(device.address)[2]["rackMod1"])
    assert device.network == {"rack": None}


def test_of_two_chassis_neither_is_guessed():
    with StandIn(TWO) as device:
        device.network = {"rack": None, "rack2": None}
        with pytest.raises(SourceError, match=r"rackMod1.*not reserved.*`device`"):
            device.source().open(request_for("1/0"))
    assert not any(device.network.values())


def test_another_computers_chassis_is_not_taken():
    with StandIn(TWO[:1]) as device:
        device.network = {"rack": "another"}
        with pytest.raises(SourceError, match="Another computer has reserved"):
            device.source().open(request_for("1/0"))
    assert device.network == {"rack": "another"}


@pytest.mark.parametrize(
    ("code", "said"),
    [
        (-201388, "not reserved"),
        (-201273, "Another computer"),
        (-201401, "doesn't answer"),
        (-201250, "doesn't answer"),
        (-201253, "doesn't answer"),
        (-201105, "Another program"),
    ],
)
def test_a_fault_is_explained_and_the_chassis_is_reserved_again(code, said):
    with StandIn(TWO[:1]) as device, closing(device.source()) as source:
        device.network = {"rack": None}
        source.open(request_for("1/0"))
        device.unplugged, device.network["rack"] = code, None
        with pytest.raises(SourceFault, match=said):
            source.read()
        device.unplugged = None
        assert said in source.read().gap
