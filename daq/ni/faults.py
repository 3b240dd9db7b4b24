"""The driver's errors, in words that say what to do."""

from nidaqmx import errors

from livetpa.daq.source import SourceError

TIMEOUT = -200284
UNKNOWN_DEVICE = -200220
OVERRUN = frozenset({-200279, -200361})  # the computer's buffer, and the device's own
BUSY = frozenset({-50103, -200022, -201105})
GONE = frozenset({-88705, -88708, -88709, -88710, -201003, -200045, -200324, -201390, -50405})
NOT_RESERVED = -201388
OTHER_HOST = frozenset({-201420, -201273})
NO_ANSWER = frozenset({-201401, -201250, -201251, -201252, -201253})
NETWORK = OTHER_HOST | NO_ANSWER | {NOT_RESERVED}


class DriverMissing(SourceError):
    """This computer lacks the software to reach NI hardware."""


def code_of(error: Exception) -> int | None:
    return int(error.error_code) if isinstance(error, errors.DaqError) else None


def is_refusal(error: Exception) -> bool:
    """Whether the device is there and well, but has no such property."""
    code = code_of(error)
    if code is None:
        return isinstance(error, errors.DaqFunctionNotSupportedError)
    return code != UNKNOWN_DEVICE and code not in OVERRUN | BUSY | GONE | NETWORK


def explain(error: Exception, server: str | None) -> SourceError:
    """The error to show for one of `nidaqmx.errors.Error`."""
    if isinstance(error, errors.DaqNotFoundError):
        return DriverMissing(
            "The NI-DAQmx driver is not installed. Install it from ni.com/downloads, or with "
            "`python -m nidaqmx installdriver`, and restart the computer."
        )
    if isinstance(error, errors.DaqNotSupportedError):
        return DriverMissing(
            "The NI-DAQmx driver does not exist for this operating system. Install it, with NI's gRPC device "
            "server, on a Windows or Linux computer, and name that as `server` under [acquisition]."
        )
    if isinstance(error, errors.RpcError):
        return SourceError(
            f"No usable answer from the NI gRPC device server at {server} ({error.description}). "
            "Check the network, and that the server is running."
        )
    code = code_of(error)
    if code in OVERRUN:
        return SourceError(
            f"Buffer overrun (NI error {code}): the computer fell behind the device. If it happens again, "
            "close other programs, turn off power saving or lower the rate."
        )
    if code in BUSY:
        remote = " If none is open, restart the gRPC device server." if server else ""
        return SourceError(
            f"Another program holds the device (NI error {code}). Close NI MAX's test panels, LabVIEW, "
            f"FlexLogger or another livetpa.{remote}"
        )
    if code == NOT_RESERVED:
        return SourceError(
            f"The network chassis is not reserved for this computer (NI error {code}). Name it as `device` "
            "under [acquisition], or reserve it in NI MAX, under Network Devices."
        )
    if code in OTHER_HOST:
        return SourceError(
            f"Another computer has reserved the network chassis (NI error {code}). Unreserve it in NI MAX "
            "there, or take it over in NI MAX here once you know that nobody is measuring with it."
        )
    if code in NO_ANSWER:
        return SourceError(
            f"The network chassis doesn't answer (NI error {code}). Check its power, its network cable and "
            "the firewall, and that NI MAX shows its present address."
        )
    if code in GONE or code == UNKNOWN_DEVICE:
        return SourceError(
            f"The device is unplugged or gone (NI error {code}). Check its cable and its power, "
            "and plug it back in."
        )
    said = " ".join(str(error).split())[:400]
    return SourceError(
        f"NI-DAQmx says: {said.rstrip('.')}. Check the inputs and the rate against `livetpa devices`."
    )
