"""On any job, the figures of the layout, matrix, records, fit and progress are drawn or say why not."""

import numpy as np
import pytest

import livetpa
from livetpa.errors import InputError
from livetpa.plots.chart import to_json
from livetpa.plots.figures.fit import FIT
from livetpa.plots.figures.layout import LAYOUT
from livetpa.plots.figures.matrix import FRF_ENTRY, FRF_MAP
from livetpa.plots.figures.progress import PROGRESS
from livetpa.plots.figures.records import HIT_FRFS, HITS, WINDOWS
from livetpa.plots.subject import Subject
from livetpa.plots.thinning import Detail
from tests.support.filters import CHANNELS, PLAN, RATE, fill, hit, running, write_job

DRAWINGS = {
    "layout": LAYOUT,
    "map": FRF_MAP,
    "entry": FRF_ENTRY,
    "hits": HITS,
    "overlay": HIT_FRFS,
    "windows": WINDOWS,
    "fit": FIT,
    "progress": PROGRESS,
}


def empty(job, bench):
    return ""


def only_hits(job, bench):
    for point in ("left", "right"):
        job.add_hit(point, hit(point), sample_rate_hz=RATE)
    return "map entry hits overlay"


def only_refused(job, bench):
    for samples in (hit("left", bounce=0.5), 0 * hit("left")):
        assert not job.add_hit("left", samples, sample_rate_hz=RATE).accepted
    return "hits overlay"


def copies(job, bench):
    rng = np.random.default_rng(0)
    samples = hit("left") + 1e-5 * rng.normal(size=hit("left").shape)
    for _ in range(3):
        job.add_hit("left", samples, sample_rate_hz=RATE)
    return "map entry hits overlay"


def run_up_and_blows(job, bench):
    job.add_recording("up", running(3), sample_rate_hz=RATE)
    job.add_recording("up", 0 * running(3), sample_rate_hz=RATE)
    job.add_recording("knock", hit("left"), sample_rate_hz=RATE)
    return "windows"


def imported(job, bench):
    arrays = bench[1]
    names = ("frequency_hz", "frf", "forward_frf", "indicator_names", "response_names", "force_names")
    np.savez(job.plan.folder / "frfs.npz", **{name: arrays[name] for name in names})
    job.import_frfs(job.plan.folder / "frfs.npz")
    job.add_recording("idle", running(6, np.random.default_rng(0), noise=1.0), sample_rate_hz=RATE)
    return "map entry windows fit progress"


def reused(job, bench):
    job.add_hit("left", hit("left"), sample_rate_hz=RATE)
    job.add_recording("idle", running(6, np.random.default_rng(0), noise=1.0), sample_rate_hz=RATE)
    return "map entry hits overlay windows fit progress"


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = write_job(tmp_path_factory.mktemp("bench"))
    return folder, fill(folder)


@pytest.mark.parametrize("add", [empty, only_hits, only_refused, copies, run_up_and_blows, imported, reused])
def test_each_figure_is_drawn_or_says_why_not(tmp_path, bench, add):
    plan = PLAN + '[conditions.up]\nkind = "runup"\n[conditions.knock]\nkind = "impact"\n'
    plan += f"[frfs]\njob = '{bench[0]}'\n" * (add is reused)
    with livetpa.open(write_job(tmp_path, plan, CHANNELS), "a") as job:
        wanted = add(job, bench)
        subject = Subject(job.results())
    drawn = set()
    for name, drawing in DRAWINGS.items():
        chosen = [{key: each} for key, names in drawing.choices(subject).items() for each in names]
        for choice in [{}, *chosen]:
            try:
                figure = drawing.figure(subject, **choice)
            except InputError:
                continue
            drawn.add(name)
            assert "nan" not in (to_json(figure.spec(Detail(300))["layout"]) + " ".join(figure.notes)).split()
    assert drawn == set(wanted.split())
