"""Orders from roving sensors, on the independent rotating machine."""

import numpy as np
import pytest

import livetpa
from livetpa.errors import InputError
from tests.support.rotor import pulses
from tests.support.rotor_job import RotorTest

SWEEP = '[conditions.sweep]\nkind = "runup"\norders = [1, 2]\nrpm = [2000, 3000]\nrpm_step = 200\n'
BY_TACHO = ["", "A", "A", "A", "B", "B", "B", "A", "B", ""]
BY_REFERENCE = ["", "", "A", "A", "B", "B", "B", "A", "B", ""]


def roved(folder, test, setups, plan):
    table = test.write(folder, plan) / "channels.csv"
    lines = table.read_text().splitlines()
    table.write_text(
        "\n".join(f"{line},{cell}" for line, cell in zip(lines, ["setups", *setups], strict=True))
    )
    return folder


def reference_levels(job):
    return next(check for check in job.status().setup.checks if check.name == "reference levels")


@pytest.mark.parametrize(("setups", "per_rev", "gain"), [(BY_TACHO, 1, 1.0), (BY_REFERENCE, 4, 1.03)])
def test_orders_are_joined_by_the_tacho_or_a_reference(tmp_path, setups, per_rev, gain):
    test = RotorTest()
    plan = f"[target]\nmin_hits = 2\n[tacho]\npulses_per_rev = {per_rev}\n{SWEEP}"
    with livetpa.open(roved(tmp_path, test, setups, plan), "a") as job:
        for setup, level, sweep in (("A", gain, (1700, 3300, 300)), ("B", 1 / gain, (3300, 1700, 250))):
            rows = [cell in ("", setup) for cell in setups]
            for point in (0, 0, 1, 1, 2, 2):
                job.add_hit(f"p{point}", test.hit(point)[rows], sample_rate_hz=test.rate, setup=setup)
            assert job.status().next.message == f"Record sweep (set-up {setup}): one sweep"
            samples, _ = test.run(*sweep, lambda _, turns: pulses(per_rev * turns), level)
            job.add_recording("sweep", samples[rows], sample_rate_hz=test.rate, setup=setup)
        assert reference_levels(job).met is (True if setups is BY_REFERENCE else None)
        arrays = job.arrays("sweep")
        error = np.abs(test.error_db(arrays))  # added up as they are, these sweeps give errors of 17 dB
        assert np.median(error) < 0.15
        assert np.mean(error < arrays["order_force_half_width_db"]) > 0.85
        assert all(arrays[name] is not None for name in arrays)
        with pytest.raises(InputError, match="no recording has all the indicators"):
            job.waveforms("sweep")


@pytest.mark.parametrize(
    ("keys", "speeds"),
    [(SWEEP, (1700, 3300, 300)), ("[conditions.sweep]\norders = [1, 2]\n", (2980, 2981, 0.1))],
)
def test_a_machine_that_is_louder_in_one_setup_fails_by_its_orders(tmp_path, keys, speeds):
    test = RotorTest()
    with livetpa.open(roved(tmp_path, test, BY_REFERENCE, keys), "a") as job:
        for setup, db in (("A", 0), ("B", 2)):
            samples, _ = test.run(*speeds, gain=10 ** (db / 20))
            rows = [cell in ("", setup) for cell in BY_REFERENCE]
            job.add_recording("sweep", samples[rows], sample_rate_hz=test.rate, setup=setup)
        check = reference_levels(job)
    assert check.met is False
    assert check.message.startswith("a0 is 2.0 dB higher in set-up B than in A, at order")


def test_a_tacho_without_a_zero_cant_join_the_setups(tmp_path):
    with pytest.raises(InputError, match="only with one pulse a turn"):
        livetpa.open(roved(tmp_path, RotorTest(), BY_TACHO, f"[tacho]\npulses_per_rev = 4\n{SWEEP}"))
