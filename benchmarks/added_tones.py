"""Tones at any frequency on the simulated rig, each of which truly belongs to the one band that holds it."""

import numpy as np

from livetpa.daq.records.spectra import hann
from livetpa.daq.rig.model import model_for
from livetpa.daq.rig.rig import Rig
from livetpa.daq.rig.spec import generator
from livetpa.daq.rig.truth import Truth
from livetpa.processing.arrays import Complex
from livetpa.processing.levels.bands import Bands

LOUDEST_DB = 40.0  # a tone is from 0 dB to this above the random force in its band


class AddedTones:
    """The first is within two lines of a band's edge, and the others are anywhere."""

    def __init__(self, rig: Rig, bands: Bands, count: int, seed: int) -> None:
        random, line_hz = generator(seed, "added tones"), rig.sample_rate_hz / rig.block
        hz = np.exp(random.uniform(*np.log(bands.edges_hz[[0, -1], [0, 1]]), count))
        hz[0] = random.choice(bands.edges_hz[1:, 0]) + random.uniform(-2, 2) * line_hz
        band = np.searchsorted(bands.edges_hz[:, 1], hz)
        in_band = model_for(rig.spec, rig.options).force_psd * np.diff(bands.edges_hz)[band, 0]
        rms = np.sqrt(in_band * 10 ** (random.uniform(0, LOUDEST_DB, count) / 10))
        size = (rms * np.exp(2j * np.pi * random.uniform(size=count)))[:, None]
        forces, readings = (size * values for values in Truth(rig).tones(hz))

        outputs = np.hstack([forces, readings[:, len(rig.spec.rows("indicator")) :]])
        self.mean_square = (np.arange(len(bands))[:, None] == band) @ np.abs(outputs) ** 2  # B×Q
        taper, lines = hann(rig.block), np.rint(rig.frequency_hz / line_hz).astype(int)
        turning = np.exp(2j * np.pi * hz[:, None] * np.arange(rig.block) / rig.sample_rate_hz)
        self._kernel = np.fft.fft(turning * taper / taper.sum())[:, lines]
        self._readings, self._turn = readings, np.pi * hz / line_hz  # from one window to the next

    def windows(self, first: int, count: int) -> Complex:
        """F×(M+L)×count rms spectra, of Hann windows at 50% overlap."""
        phase = np.exp(1j * np.outer(self._turn, np.arange(first, first + count)))
        return np.tensordot(self._kernel, self._readings[:, :, None] * phase[:, None], axes=(0, 0))
