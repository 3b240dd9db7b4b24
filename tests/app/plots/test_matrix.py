"""The FRF map and its entries, against the hits themselves and the per-line propagation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import livetpa
from livetpa.errors import InputError
from livetpa.plots.figures.matrix import FRF_ENTRY, FRF_MAP
from livetpa.plots.subject import Subject
from livetpa.processing.frfs.entries import by_point, entry_powers, one_entry
from tests.support import filters, roving
from tests.support.rig import demo_job, fill_job


def subject_of(folder):
    with livetpa.open(folder) as job:
        return Subject(job.results())


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """Three hits at left and four at right, with three accelerometers and a microphone."""
    folder = filters.write_job(tmp_path_factory.mktemp("filters"))
    arrays = filters.fill(folder)
    return subject_of(folder), [arrays["hits"][..., arrays["hit_point"] == point] for point in range(2)]


def test_the_map_gives_each_unit_under_its_own_largest(known):
    subject, _ = known
    figure = FRF_MAP.figure(subject, band="200 Hz")
    hz = subject.frequency_hz
    true = 10 * np.log10((np.abs(filters.true_frf(hz[(hz > 177.8) & (hz < 223.9)])) ** 2).mean(axis=0))
    (cells,) = figure.spec()["data"]
    assert_allclose(cells["z"], np.vstack([true[:3] - true[:3].max(), true[3] - true[3].max()]), atol=0.4)
    assert "(m/s²)/N" in figure.notes[1]
    assert float(cells["hovertext"][3][1].split("<br>")[1].split()[0]) == pytest.approx(true[3, 1], abs=0.3)
    assert "Pa/N" in cells["hovertext"][3][1]


def test_the_maps_uncertainty_is_the_standard_error_of_the_hits(known):
    subject, hits = known
    (cells,) = FRF_MAP.figure(subject, showing="uncertainty").spec()["data"]
    for point, own in enumerate(hits):
        variance = own.var(axis=2, ddof=1).sum(axis=0) / own.shape[2]
        percent = 100 * np.sqrt(variance / (np.abs(own.mean(axis=2)) ** 2).sum(axis=0))
        assert_allclose(10 ** cells["z"][:, point], percent, rtol=1e-4)


def test_a_cell_opens_its_entry_with_students_intervals(known):
    subject, hits = known
    opens = FRF_MAP.figure(subject).spec()["layout"]["meta"]["opens"]
    figure = FRF_ENTRY.figure(
        subject, **{opens[a]["key"]: opens[a]["names"][at] for a, at in (("x", 1), ("y", 3))}
    )
    assert figure.title == "right to ear"
    own, data = hits[1][:, 3], figure.spec()["data"]
    mean, count = own.mean(axis=1), len(own)
    relative = own / mean[:, None]
    t = stats.t.ppf(0.975, 3)
    assert_allclose(data[1]["y"], 20 * np.log10(np.abs(mean)), atol=1e-6)
    assert_allclose(data[-1]["y"], np.angle(mean, deg=True), atol=1e-6)
    for trace, part, unit in (
        (data[0], relative.real, 20 / np.log(10)),
        (data[2], relative.imag, 180 / np.pi),
    ):
        low, high = trace["y"][:count], trace["y"][count:-1][::-1]
        wanted = unit * t * stats.sem(part, axis=1)
        plain = (wanted < 0.1 * unit) & (np.abs(data[-1]["y"]) < 170)
        assert plain.mean() > 0.8
        assert_allclose((high - low)[plain] / 2, wanted[plain], rtol=0.01)


@pytest.mark.parametrize("kind", ["virtual", "reciprocal", "roving"])
def test_every_entry_agrees_with_the_propagation_of_the_whole_matrix(tmp_path, kind):
    if kind == "roving":
        roving.write_job(tmp_path, {"a-FL": "A", "a-FR": "B"}, roving.TWO_TIPS)
        roving.measure(tmp_path, roving.rig_for(tmp_path), hits=2, windows=2)
    else:
        rig = demo_job(tmp_path, kind, block=1024)
        with livetpa.open(tmp_path, "a") as job:
            fill_job(job, rig, hits=2, windows=0)
    subject = subject_of(tmp_path)
    frfs, lines = subject.results.frfs, slice(20, 90)
    parts = (frfs.uncertain_y, frfs.uncertain_h)
    value = np.hstack([part.value for part in parts])
    variance = np.hstack([np.einsum("...ii->...", part.element_covariance()) for part in parts])
    found = entry_powers(frfs, lines)
    assert_allclose(found.mean_square, (np.abs(value[lines]) ** 2).mean(axis=0))
    assert_allclose(found.variance, variance[lines].mean(axis=0), rtol=1e-4)
    for row, force in ((0, 0), (4, 2), (value.shape[1] - 1, frfs.forces - 1)):
        entry = one_entry(frfs, row, force)
        assert_allclose(entry.value[:, 0, 0], value[:, row, force])
        assert_allclose(
            np.einsum("fii->f", entry.element_covariance()[:, 0, 0]), variance[:, row, force], rtol=1e-6
        )
    point = subject.plan.points[1].name
    assert_allclose(
        by_point(frfs, [point]).y()[..., 0], frfs.column(point, slice(None))[:, : frfs.indicators]
    )
    for showing in FRF_MAP.choices(subject)["showing"]:
        opens = FRF_MAP.figure(subject, showing=showing).spec()["layout"]["meta"]["opens"]
        FRF_ENTRY.figure(subject, sensor=opens["y"]["names"][-1], force=opens["x"]["names"][-1]).spec()


def test_what_one_hit_cannot_give_is_blank_or_refused(tmp_path):
    with livetpa.open(filters.write_job(tmp_path), "a") as job:
        job.add_hit("left", filters.hit("left"), sample_rate_hz=filters.RATE)
        subject = Subject(job.results())
    assert np.isnan(FRF_MAP.figure(subject).spec()["data"][0]["z"]).tolist() == [[False, True]] * 4
    assert "no interval" in FRF_ENTRY.figure(subject).notes[0]
    with pytest.raises(InputError, match="two hits"):
        FRF_MAP.figure(subject, showing="uncertainty")
    with pytest.raises(InputError, match="no FRF from right"):
        FRF_ENTRY.figure(subject, force="right")
