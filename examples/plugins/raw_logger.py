"""A source plug-in: a logger that writes interleaved 16-bit samples to a pipe or a file."""

import numpy as np

from livetpa.daq import Block, SourceError, StreamInfo


class RawLogger:
    def __init__(self, path, range_v=10.0):  # the keys of [acquisition.options]
        self.path, self.range_v = path, range_v
        self.file = None

    def open(self, request):
        try:
            self.file = open(self.path, "rb")  # noqa: SIM115  (close() closes it)
        except OSError as error:
            raise SourceError(f"{self.path}: {error.strerror}. Start the logger first.") from error
        self.channels = len(request.channels)
        self.frames = round(request.sample_rate_hz / 10)
        self.position = 0
        return StreamInfo(request.sample_rate_hz, (self.range_v,) * self.channels, description="raw logger")

    def read(self):
        if self.file is None:
            raise SourceError("The logger is not open.")
        data = self.file.read(2 * self.channels * self.frames)
        frames = len(data) // (2 * self.channels)
        if frames == 0:
            return None
        counts = np.frombuffer(data, "<i2", frames * self.channels).reshape(frames, self.channels)
        block = Block(self.position, counts.T * (self.range_v / 32767))
        self.position = block.stop
        return block

    def close(self):
        if self.file is not None:
            self.file.close()
            self.file = None
