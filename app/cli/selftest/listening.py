"""Take a stretch of settled samples from a source."""

import time
from collections.abc import Callable

from livetpa.daq.source import Block, Source, SourceError, StreamInfo

PATIENCE_S = 30.0

Progress = Callable[[float], None]


def listen(source: Source, info: StreamInfo, seconds: float, progress: Progress) -> list[Block]:
    """So many seconds of samples from after the settling. `progress` gets 0 to 1."""
    rate_hz, began_s = info.sample_rate_hz, time.monotonic()
    settled, wanted = info.settling_s * rate_hz, seconds * rate_hz
    blocks, count = [], 0
    while count < settled + wanted:
        if time.monotonic() > began_s + 2 * (settled + wanted) / rate_hz + PATIENCE_S:
            raise SourceError("The source gives samples far more slowly than its rate. Check its connection.")
        block = source.read()
        if block is None:
            break
        if block.gap:
            raise SourceError(f"The self-test lost samples. {block.gap}")
        if count < settled:
            settled = max(settled, count + block.settling_s * rate_hz)
        elif block.samples.size:
            blocks.append(block)
        count += block.samples.shape[1]
        progress(min(count / (settled + wanted), 1.0))
    if not blocks:
        raise SourceError("The source ended before it gave any settled samples. Check its options.")
    return blocks
