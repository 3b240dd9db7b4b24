"""Up to what frequency a foot is rigid, and completeness with forces left out."""

import numpy as np
import pytest

import livetpa
from livetpa.plan.load import load_plan
from livetpa.processing import interface_completeness
from livetpa.processing.checks.validation import completeness_without
from tests.app.results.checks.jobs import checks, edit, measured, planned, status_of
from tests.support.commands import command
from tests.support.dense import noise


@pytest.mark.parametrize("is_remote", [False, True])
def test_leaving_forces_out_is_the_criterion_of_the_rest(is_remote):
    rng = np.random.default_rng(0)
    y, h, through = noise(rng, 6, 7, 4), noise(rng, 6, 2, 4), noise(rng, 6, 4, 3)
    y_a, h_a, groups = y @ through + 0.1 * noise(rng, 6, 7, 3), h @ through, [[0], [3], [1, 2], [0, 1, 2, 3]]
    y[5] = 0
    found = completeness_without(groups, y, y_a, (h, h_a) if is_remote else None)
    for column, group in enumerate(groups[:3]):
        remote = (np.delete(h, group, axis=2), h_a) if is_remote else ()
        np.testing.assert_allclose(
            found[:, column], interface_completeness(np.delete(y, group, 2), y_a, *remote)
        )
    assert np.isnan(found[:, 3]).all()


@pytest.mark.parametrize("kind", ["impact", "sensor"])
def test_a_foot_that_bends_above_a_band_edge_is_rigid_up_to_it(kind, tmp_path):
    folder = planned(tmp_path / "job", "virtual")
    row, edge_hz = load_plan(folder).channel_names.index("a-RL3"), 10**2.85

    def bend(name, samples):
        """Above the edge, one corner moves against the others. At 630 Hz it lags by 28°: cos² 14° = 0.94."""
        rows = [row] if kind == "sensor" else list(range(1, len(samples))) if name == "RL-3" else []
        hz = np.fft.rfftfreq(samples.shape[1], 1 / 5120)
        turned = np.fft.rfft(samples[rows]) * (
            (1 - 1j * (hz / edge_hz) ** 12) / (1 + 1j * (hz / edge_hz) ** 12)
        )
        samples[rows] = np.fft.irfft(turned, samples.shape[1])

    measured(folder, windows=0, spoil=bend, scatter_mm=0.3)
    message = checks(status_of(folder))["virtual points"].message
    assert "Rigid only up to 630 Hz: rear-left." in message
    assert "Rigid in every band: front-left, front-right, rear-right." in message
    with livetpa.open(folder) as job:
        arrays = job.arrays()
    np.testing.assert_allclose(arrays["rigid_to_hz"], 10 ** np.array([2.95, 2.95, 2.85, 2.95]))
    worst = arrays[f"band_{kind}_consistency"][-1]
    assert "RL" in arrays["point_names" if kind == "impact" else "indicator_names"][np.nanargmin(worst)]
    assert arrays["completeness_without_force"].shape == (10, 12)
    if kind == "sensor":
        assert command("report", folder, tmp_path / "out.html").code == 0
        assert "Rigid only up to 630 Hz: rear-left." in (tmp_path / "out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("left_out_foot", [False, True])
def test_classical_tpa_is_judged_by_hits_on_the_mounted_machine(left_out_foot, tmp_path):
    folder = planned(tmp_path, plan='[method]\ntpa = "classical"')
    check = checks(status_of(measured(folder, windows=0, left_out_foot=left_out_foot)))["completeness"]
    assert check.met is not left_out_foot


def test_the_figure_without_a_foot_is_that_of_a_plan_without_it(tmp_path):
    folder = measured(planned(tmp_path), windows=0)
    assert "With any one foot left out it falls to" in checks(status_of(folder))["completeness"].message
    with livetpa.open(folder) as job:
        without = job.arrays()["completeness_without_foot"][:, 3]
    edit(folder / "impacts.csv", "RR-z,interface", "RR-z,source")
    with livetpa.open(folder) as job:
        results = job.results()
        lines, casing = results.findings.layout.lines, [f"casing-{k}" for k in range(1, 5)]
        columns = np.stack([results.source_frfs.column(name, lines) for name in casing], axis=2)
        each = interface_completeness(
            results.frfs.y(lines), columns[:, :8], results.frfs.h(lines), columns[:, 8:]
        )
    bands = results.findings.layout.bands
    np.testing.assert_allclose(
        without, [np.median(each[a:b]) for a, b in zip(bands.start, bands.stop, strict=True)]
    )
