"""One door to NI-DAQmx, local or remote: its devices, and new tasks."""

import uuid
from collections.abc import Callable
from contextlib import closing
from typing import Any, TypeVar

import nidaqmx
import nidaqmx.system
from nidaqmx import errors
from nidaqmx.constants import BusType

from livetpa.daq.ni.faults import DriverMissing, explain, is_refusal
from livetpa.daq.ni.modules import Module
from livetpa.daq.source import SourceError

T = TypeVar("T")


def optional(ask: Callable[[], T]) -> T | None:
    """A property that not every device has."""
    try:
        return ask()
    except errors.Error as error:
        if is_refusal(error):
            return None
        raise


class Driver:
    """Its methods raise `nidaqmx.errors.Error`."""

    def __init__(self, server: str | None = None) -> None:
        self._channel = None
        self._task_name = f"livetpa_{uuid.uuid4().hex}"
        self._had_task = False
        if server is not None:
            try:
                from livetpa.daq.ni.remote import open_channel

                self._channel = open_channel(server)
                self._remote = nidaqmx.system.System.remote(
                    self._options("")
                )  # imports the rest of the extra
            except ImportError as error:
                raise DriverMissing(
                    "Reaching a gRPC device server needs more packages. Install them: "
                    'pip install "nidaqmx[grpc]".'
                ) from error

    def version(self) -> str:
        return ".".join(map(str, self._system().driver_version))

    def modules(self) -> tuple[list[Module], dict[str, Exception]]:
        """The devices with analogue inputs, and the error of each that is listed but doesn't answer."""
        modules: list[Module] = []
        silent: dict[str, Exception] = {}
        for device in self.devices():
            try:
                module = _describe(device)
            except errors.DaqError as error:
                silent[device.name] = error
            else:
                if module is not None:
                    modules.append(module)
        return modules, silent

    def devices(self) -> list[Any]:
        return list(self._system().devices)

    def device(self, name: str) -> Any:
        """The device of that name, or None. Nothing is asked of the device itself."""
        return next((device for device in self.devices() if device.name == name), None)

    def network_chassis(self) -> list[str]:
        return [device.name for device in self.devices() if _is_on_network(device)]

    def reserve(self, chassis: str) -> None:
        """Reserve a network chassis for this computer, but never take it from another."""
        if (device := self.device(chassis)) is not None:
            device.reserve_network_device(override_reservation=False)

    def new_task(self) -> Any:
        if self._had_task and self._channel is not None:
            # A task outlives a broken connection and holds the device. Opening its name attaches to it.
            nidaqmx.Task(self._task_name, grpc_options=self._options(self._task_name)).close()
        self._had_task = True
        if self._channel is None:
            return nidaqmx.Task()
        return nidaqmx.Task(self._task_name, grpc_options=self._options(self._task_name))

    def close(self) -> None:
        if self._channel is not None:
            self._channel.close()

    def _options(self, session: str) -> Any:
        return nidaqmx.GrpcSessionOptions(self._channel, session)

    def _system(self) -> Any:
        if self._channel is None:
            return nidaqmx.system.System.local()
        return self._remote


def survey(server: str | None = None) -> tuple[str, list[Module], dict[str, SourceError]]:
    """The driver's version, and `Driver.modules`. It reserves nothing. Raises `SourceError`."""
    try:
        with closing(Driver(server)) as driver:
            modules, silent = driver.modules()
            return driver.version(), modules, {name: explain(error, server) for name, error in silent.items()}
    except errors.Error as error:
        raise explain(error, server) from error


def _is_on_network(device: Any) -> bool:
    try:
        return bool(device.bus_type == BusType.TCPIP)
    except errors.DaqError:
        return False  # `modules` reports a device that doesn't answer


def _describe(device: Any) -> Module | None:
    inputs = optional(lambda: device.ai_physical_chans.channel_names)
    if not inputs:
        return None
    chassis = optional(lambda: device.compact_daq_chassis_device.name) or None
    if chassis is not None:
        slot = optional(lambda: device.compact_daq_slot_num)
    else:
        # Devices outside a PXI chassis refuse these two, or answer 0 or the largest unsigned number.
        slot = optional(lambda: device.pxi_slot_num)
        if slot is not None and 0 < slot < 1000:
            chassis = f"PXI{optional(lambda: device.pxi_chassis_num) or ''}"
        else:
            slot = None
    limits = optional(lambda: device.ai_voltage_rngs) or []  # low, high, low, high, ...
    couplings = {coupling.name.lower() for coupling in optional(lambda: device.ai_couplings) or []}
    return Module(
        name=device.name,
        product=device.product_type,
        inputs=tuple(inputs),
        chassis=chassis,
        slot=slot,
        rate_max_hz=optional(lambda: device.ai_max_multi_chan_rate),
        ranges_v=tuple(sorted(set(limits[1::2]))),
        couplings=tuple(sorted(couplings & {"ac", "dc"})),
        iepe_a=tuple(optional(lambda: device.ai_current_int_excit_discrete_vals) or ()),
        simultaneous=optional(lambda: device.ai_simultaneous_sampling_supported),
        simulated=bool(optional(lambda: device.is_simulated)),
    )
