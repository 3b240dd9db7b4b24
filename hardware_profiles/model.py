"""What a profile can state."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class DeviceProfile:
    """Facts about one type of module. None, or an empty tuple, leaves a fact to the driver."""

    name: str
    title: str = ""
    product: str | None = None
    """A word of the driver's product type, such as "9234". Without it the profile is for any device."""
    inputs: int | None = None
    rate_min_hz: float | None = None
    rate_max_hz: float | None = None
    rate_dividers: int | None = None
    """The only rates are rate_max_hz / n, for n from 1 to this."""
    ranges_v: tuple[float, ...] = ()
    iepe_ma: float | None = None
    couplings: tuple[str, ...] = ()
    alias_free: float | None = None
    """The highest usable frequency, as a fraction of the rate."""
    delay_samples: float | None = None
    """The filter delay is delay_samples / rate + delay_s."""
    delay_s: float = 0.0
    settle_s: float | None = None
    sources: Mapping[str, str] = field(default_factory=dict)

    def describes(self, product_type: str) -> bool:
        """Whether the profile names this product, as the driver spells it: "NI 9232 (BNC)"."""
        if self.product is None:
            return False
        return re.search(rf"(?<!\w){re.escape(self.product)}(?!\w)", product_type, re.IGNORECASE) is not None

    def real_rate(self, asked_hz: float) -> float:
        """The next rate up that the module has, as far as the profile can tell; at most its highest."""
        if self.rate_max_hz is not None and self.rate_dividers is not None:
            divider = int(self.rate_max_hz / asked_hz + 1e-9)
            return self.rate_max_hz / min(max(divider, 1), self.rate_dividers)
        return min(max(asked_hz, self.rate_min_hz or asked_hz), self.rate_max_hz or float("inf"))


@dataclass(frozen=True)
class HammerProfile:
    """How to talk to a hammer on a serial line. An empty command is not sent, an empty reply not awaited."""

    name: str
    title: str = ""
    port: str | None = None
    baud: int = 9600
    framing: str = "8N1"
    line_end: str = "\n"
    greeting: str = ""
    hello: str = ""
    arm: str = ""
    armed: str = ""
    strike: str = ""
    struck: str = ""
    disarm: str = ""
    disarmed: str = ""
    error: str = ""
    boot_s: float = 2.5
    """How long the board may take to start after the port is opened."""
    reply_s: float = 2.0
    interval_s: float = 1.0
    """The least time between strikes."""
    sources: Mapping[str, str] = field(default_factory=dict)
