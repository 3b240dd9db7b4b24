"""What every source must do, whatever stands behind it."""

import numpy as np
import pytest

from livetpa.daq import Source, SourceError


def check_source(make_source, request, *, blocks=5):
    """Open a fresh source, read some blocks and close it. Returns its answer and the blocks."""
    source = make_source()
    assert isinstance(source, Source)
    with pytest.raises(SourceError):
        source.read()
    source.close()

    source = make_source()
    channels = len(request.channels)
    info = source.open(request)
    try:
        assert info.sample_rate_hz > 0
        assert info.settling_s >= 0
        assert len(info.full_scale) == channels
        assert all(limit is None or limit > 0 for limit in info.full_scale)
        read, copies = [], []
        while len(read) < blocks and (block := source.read()) is not None:
            read.append(block)
            copies.append(block.samples.copy())
        if len(read) < blocks:
            assert source.read() is None, "a stream that has ended stays ended"
    finally:
        source.close()
    source.close()
    with pytest.raises(SourceError):
        source.read()

    assert read[0].start == 0
    assert read[-1].stop > 0
    position = 0
    for block, copy in zip(read, copies, strict=True):
        assert block.samples.ndim == 2 and len(block.samples) == channels
        assert block.samples.dtype in (np.float32, np.float64)
        assert np.isfinite(block.samples).all()
        assert np.array_equal(block.samples, copy), "the source wrote into a block that it had handed over"
        assert block.start == position if block.gap is None else block.gap and block.start >= position
        for flags in (block.overload, block.open_lead, block.shorted):
            assert flags is None or (flags.shape == (channels,) and flags.dtype == bool)
        position = block.stop
    return info, read
