from dataclasses import replace

import numpy as np
import pytest

from livetpa.daq.records.clipping import clipped
from livetpa.daq.records.hits import Capture, HitRules
from livetpa.daq.records.judge import judge
from livetpa.daq.records.trigger import find_hits
from livetpa.errors import InputError
from tests.daq.signals import BLOCK, RATE, recording, setup


def verdict(samples, **options):
    return judge(find_hits(samples, setup(**options))[-1], setup(**options))


def warnings(found):
    return [finding.code for finding in found.warnings]


def test_a_clean_hit_has_no_findings():
    found = verdict(recording({300: 1}))
    assert (found.accepted, found.reason, found.warnings) == (True, "", ())


@pytest.mark.parametrize("delay", [6, 12, 100, 900])
@pytest.mark.parametrize(("second", "taken"), [(0.08, True), (0.12, False), (3, False), (-0.4, True)])
def test_a_second_blow_of_the_same_sign_above_a_tenth_is_refused(delay, second, taken):
    found = verdict(recording({300: 1, 300 + delay: second}), band_hz=(20, 200))
    assert ("double_hit" not in found.codes) == taken


def test_the_refusal_gives_the_size_and_the_delay_and_the_plan_sets_the_limit():
    samples = recording({300: 1, 341: 0.25}, pulse=np.array([0.5, 1, 0.5]))
    assert "25%" in verdict(samples).reason
    assert "10 ms later" in verdict(samples).reason
    assert verdict(samples, double_hit_ratio=0.3).accepted


@pytest.mark.parametrize("cutoff", [0.25, 0.4, 0.45])
@pytest.mark.parametrize("shift", [0, 0.25, 0.5])
def test_a_filters_ringing_is_not_a_second_blow(cutoff, shift):
    ringing = np.sinc(2 * cutoff * (np.arange(-60, 61) - shift))
    assert verdict(recording({300: 1}, pulse=ringing)).reason == ""


@pytest.mark.parametrize(("row", "name"), [(0, "hammer"), (1, "a1")])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_clipping_is_found_without_a_flag_or_a_full_scale(row, name, noise):
    samples = recording({300: 1}, noise=noise, pulse=np.sin(np.pi * np.arange(1, 6) / 6))
    samples[row] = np.minimum(samples[row], 0.55 * samples[row].max())
    assert f"overload on {name}." in verdict(samples).reason


def test_one_sample_at_a_known_full_scale_is_an_overload():
    samples = recording({300: 1})
    assert verdict(samples, full_scale=(None, np.abs(samples[1]).max())).codes == ("overload",)
    assert verdict(samples, full_scale=(1.1, None)).accepted


def test_rounding_and_repetition_are_not_clipping():
    n = np.arange(4096)
    random = np.random.default_rng(0)
    innocent = [
        np.round(300 * np.sin(n * 0.01)),
        np.round(3 * np.sin(n * 0.37)),
        np.sin(2 * np.pi * n / 64).astype(np.float32),
        np.sin(2 * np.pi * (n + 0.5) / 64).astype(np.float32),
        np.round(random.normal(0, 0.4, n.size)),
        np.round(2000 * np.exp(-(((n - 900) / 150) ** 2))),
        np.round(50 * np.exp(-(((n - 900) / 30) ** 2))),
        np.zeros(n.size),
    ]
    assert list(np.flatnonzero(clipped(np.array(innocent)))) == []
    guilty = [np.sin(2 * np.pi * n / 64), np.sin(n * 0.37), random.normal(0, 0.4, n.size)]
    assert clipped(np.clip(guilty, -0.9, 0.9)).all()
    assert clipped(np.round(30000 * np.clip(guilty, -2, 0.9))).all()


@pytest.mark.parametrize("steps", [3, 10, 30, 100, 300, 3000])
def test_chance_ties_at_the_top_of_rounded_noise_are_not_clipping(steps):
    noise = np.random.default_rng(steps).normal(0, steps, (1000, 1024))
    assert not clipped(np.round(noise)).any()
    decade = 10 ** np.floor(np.log10(np.abs(noise)))
    assert not clipped(np.round(noise / decade, 2) * decade).any()  # as text, with three digits


def test_two_equal_samples_on_a_noisy_pulse_are_clipping():
    samples = recording({300: 1})
    samples[0] = np.minimum(samples[0], 0.8)
    assert verdict(samples).codes == ("overload",)


def test_too_soft_means_close_to_the_noise_or_under_the_plans_force():
    assert verdict(recording({300: 1}, noise=0.05), band_hz=(20, 200)).codes == ("too_soft",)
    assert verdict(recording({300: 1}), min_force_n=2).codes == ("too_soft",)
    assert judge(Capture(0, np.zeros((2, BLOCK))), setup()).codes == ("too_soft",)


@pytest.mark.parametrize("band_hz", [(20, 300), (20, 400), (380, 400)])
def test_the_spectrums_drop_is_that_of_a_gaussian_pulse(band_hz):
    found = verdict(recording({300: 1}, pulse=np.exp(-0.5 * (np.arange(-30, 31) / 4) ** 2)), band_hz=band_hz)
    exact_db = 20 * np.log10(np.e) * 0.5 * (2 * np.pi * band_hz[1] * 4 / RATE) ** 2
    assert found.spectrum_drop_db == pytest.approx(exact_db, abs=0.1)
    assert found.codes == (("weak_spectrum",) if exact_db > 20 else ())


@pytest.mark.parametrize("decay", [8, 60])
def test_ringing_from_an_earlier_blow_is_refused(decay):
    samples = recording({100: 1, 250: 1}, decay=decay)[:, 150:]
    assert verdict(samples).codes == ("still_ringing",)


def test_a_noisy_sensor_is_not_ringing():
    samples = recording({300: 1})
    samples[1] += np.random.default_rng(0).normal(0, 0.3, samples.shape[1])
    found = verdict(samples)
    assert found.accepted
    assert not found.warnings


def test_ringing_past_the_end_is_a_warning_whose_block_cures_it():
    samples = recording({300: 1}, 10 * BLOCK, decay=6)
    found = verdict(samples)
    assert found.accepted
    assert warnings(found) == ["rings_past_end"]
    assert found.suggested_block == 4096  # 40 dB takes ln(100) / 6 s, which is 3144 samples
    longer = replace(setup(), block=4096)
    assert judge(find_hits(samples, longer)[0], longer).warnings == ()


def test_a_short_recording_is_taken_only_if_little_is_lost():
    assert warnings(verdict(recording({20: 1}, 700))) == ["padded"]
    assert verdict(recording({20: 1}, 700, decay=6)).codes == ("cut_off",)
    assert verdict(recording({20: 1}, 400)).codes == ("cut_off",)
    assert verdict(recording({20: 1})[:, 22:]).codes == ("cut_off",)


@pytest.mark.parametrize("row", [0, 1])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_sample_that_is_not_a_number_is_a_gap(row, value):
    samples = recording({300: 1})
    samples[row, 500] = value
    assert verdict(samples).codes == ("gap",)


@pytest.mark.parametrize("pulse", [[1.0], [0.5, 1.0, 0.5]])
def test_a_computed_pulse_on_the_first_sample_is_whole_unless_its_start_is_missing(pulse):
    assert verdict(recording({0: 1}, noise=0, pulse=np.array(pulse))).accepted
    assert verdict(recording({0: 1}, pulse=np.array(pulse))).codes == ("cut_off",)
    assert verdict(recording({0: 1}, noise=0)[:, 1:]).codes == ("cut_off",)


def test_slow_ringing_is_pointed_out_with_few_samples_before_the_pulse():
    found = verdict(recording({5: 1}, decay=2) + recording({5: 1}, decay=60))
    assert warnings(found) == ["rings_past_end"]
    assert "rings far past" in verdict(recording({5: 1}, decay=0.5)).warnings[0].message


def test_a_blow_that_no_sensor_felt_is_pointed_out():
    samples = recording({300: 1})
    samples[1] = recording({})[1]
    assert warnings(verdict(samples)) == ["no_response"]


@pytest.mark.parametrize(
    "rules", [{"pre_trigger": 0.5}, {"double_hit_ratio": 10}, {"trigger_n": -1}, {"min_force_n": np.nan}]
)
def test_a_senseless_threshold_is_named(rules):
    with pytest.raises(InputError, match=next(iter(rules))):
        HitRules(**rules)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_repeating_tones_are_not_taken_for_a_rail(dtype):
    rng = np.random.default_rng(0)
    time = np.arange(2048) / 1024
    for tones_hz in ([100, 200], [64], [128, 320], [30, 60, 90]):
        phases = rng.uniform(0, 2 * np.pi, (100, len(tones_hz), 1))
        samples = np.cos(2 * np.pi * np.outer(tones_hz, time) + phases).sum(axis=1).astype(dtype)
        assert not clipped(samples).any()
        if len(tones_hz) > 2:
            assert clipped(np.minimum(samples, 0.7 * samples.max(axis=1, keepdims=True))).all()
