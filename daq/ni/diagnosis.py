"""What helps to find a fault from afar: each device's properties, and the calls made to the driver."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from enum import Enum
from typing import Any

import numpy as np
from nidaqmx import errors, utils

from livetpa.daq.ni.driver import Driver
from livetpa.daq.ni.faults import code_of, explain

_PROPERTIES = """
    product_type product_category product_num serial_num is_simulated bus_type
    compact_daq_slot_num pxi_chassis_num pxi_slot_num hwteds_supported
    ai_meas_types ai_min_rate ai_max_single_chan_rate ai_max_multi_chan_rate
    ai_simultaneous_sampling_supported ai_samp_modes ai_voltage_rngs ai_gains ai_couplings
    ai_current_int_excit_discrete_vals ai_lowpass_cutoff_freq_discrete_vals ai_dig_fltr_types
"""
_MOST_CHARACTERS = 300


def device_properties(server: str | None) -> tuple[str, dict[str, dict[str, object]]]:
    """The driver's version, and what each device answers or the error it gives. Raises `SourceError`."""
    try:
        with closing(Driver(server)) as driver:
            return driver.version(), {device.name: _properties(device) for device in driver.devices()}
    except errors.Error as error:
        raise explain(error, server) from error


def _properties(device: Any) -> dict[str, object]:
    asks: dict[str, Callable[[], object]] = {
        "inputs": lambda: device.ai_physical_chans.channel_names,
        "chassis": lambda: device.compact_daq_chassis_device.name,
    }
    found: dict[str, object] = {}
    for name in (*asks, *_PROPERTIES.split()):
        try:
            found[name] = _plain(asks[name]() if name in asks else getattr(device, name))
        # The client may be older than a property, or than one of its values.
        except (errors.Error, AttributeError, ValueError) as error:
            found[name] = _failure(error)
    return found


@contextmanager
def calls_logged() -> Iterator[Counter[str]]:
    """Each different call to the driver within the block, with its answer and its count, in order.

    Every object of the client gets its link to the local or remote driver from one function, so that is
    where the calls can be seen. No samples are kept.
    """
    calls: Counter[str] = Counter()
    select = utils._select_interpreter

    def logged(*args: Any, **kwargs: Any) -> Any:
        link = select(*args, **kwargs)
        return link if isinstance(link, _LoggedLink) else _LoggedLink(link, calls)

    utils._select_interpreter = logged
    try:
        yield calls
    finally:
        utils._select_interpreter = select


class _LoggedLink:
    def __init__(self, link: Any, calls: Counter[str]) -> None:
        self._link, self._calls = link, calls

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._link, name)
        if not callable(member) or name.startswith(("_", "hash_")):
            return member

        def call(*args: Any, **kwargs: Any) -> Any:
            shown = [_plain(value) for value in (*args, *kwargs.values())]
            if "_attribute_" in name and (numbers := [i for i, a in enumerate(args) if type(a) is int]):
                shown[numbers[0]] = f"0x{args[numbers[0]]:04X}"  # as NI's header spells it
            asked = f"{name}({', '.join(map(str, shown))})"
            try:
                answer = member(*args, **kwargs)
            except errors.Error as error:
                self._calls[f"{asked} -> {_failure(error)}"] += 1
                raise
            self._calls[f"{asked} -> {_plain(answer)}"[:_MOST_CHARACTERS]] += 1
            return answer

        return call


def _plain(value: object) -> object:
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, np.ndarray):
        return f"array{list(value.shape)}"
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else type(value).__name__


def _failure(error: Exception) -> str:
    return (
        f"error {code_of(error) or type(error).__name__}: {' '.join(str(error).split())[:_MOST_CHARACTERS]}"
    )
