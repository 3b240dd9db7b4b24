"""The figures of the page and the report, as Plotly figures of a job.

What is left out of a call is the first that the job offers. An unknown name is an InputError that lists the others.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from livetpa.api import Job

__all__ = [
    "band_levels", "budget", "campbell", "completeness", "condition_number", "fit", "forward_frfs", "frf_entry",
    "frf_map", "hit_frfs", "hits", "known_force", "layout", "narrow_band", "order_cuts", "paths", "point_frf",
    "predicted_bands", "predicted_lines", "progress", "runup_bands", "transfer_bands", "windows",
]  # fmt: skip


def _figure(drawing: str, job: "Job", /, **chosen: str | None) -> "Figure":
    from livetpa.plots.notebook import figure  # which loads every figure, and Plotly

    return figure(drawing, job, chosen)


def layout(job: "Job", foot: str | None = None, *, view: str | None = None) -> "Figure":
    """The sensors and impacts with their directions. The other `view` is "plan and elevation"."""
    return _figure("layout", job, foot=foot, view=view)


def band_levels(job: "Job", name: str | None = None, condition: str | None = None) -> "Figure":
    """A force's or a predicted response's band levels, with their intervals and limits."""
    return _figure("band_levels", job, name=name, condition=condition)


def narrow_band(job: "Job", name: str | None = None, condition: str | None = None) -> "Figure":
    """The same on each line, with the phase-referenced mean and its intervals."""
    return _figure("narrow_band", job, name=name, condition=condition)


def order_cuts(job: "Job", name: str | None = None, condition: str | None = None) -> "Figure":
    """Each order's level against speed, with intervals and limits."""
    return _figure("order_cuts", job, name=name, condition=condition)


def campbell(job: "Job", name: str | None = None, condition: str | None = None) -> "Figure":
    """A run-up's spectrum against speed."""
    return _figure("campbell", job, name=name, condition=condition)


def runup_bands(job: "Job", name: str | None = None, condition: str | None = None) -> "Figure":
    """A run-up's band levels against time."""
    return _figure("runup_bands", job, name=name, condition=condition)


def budget(job: "Job", name: str | None = None, condition: str | None = None) -> "Figure":
    """What each band's uncertainty comes from."""
    return _figure("budget", job, name=name, condition=condition)


def progress(job: "Job") -> "Figure":
    """How the worst confidence interval has shrunk."""
    return _figure("progress", job)


def predicted_bands(job: "Job", sensor: str | None = None, condition: str | None = None) -> "Figure":
    """A response as predicted and as measured, in bands."""
    return _figure("predicted_bands", job, sensor=sensor, condition=condition)


def predicted_lines(job: "Job", sensor: str | None = None, condition: str | None = None) -> "Figure":
    """The same on each line."""
    return _figure("predicted_lines", job, sensor=sensor, condition=condition)


def transfer_bands(job: "Job", sensor: str | None = None, condition: str | None = None) -> "Figure":
    """The same in bands, from the forces of the job that [transfer] names."""
    return _figure("transfer_bands", job, sensor=sensor, condition=condition)


def known_force(job: "Job", name: str | None = None, condition: str | None = None) -> "Figure":
    """The force found for a hammer blow, against the hammer's own reading."""
    return _figure("known_force", job, name=name, condition=condition)


def completeness(job: "Job") -> "Figure":
    """The interface completeness criterion in each band."""
    return _figure("completeness", job)


def fit(job: "Job", condition: str | None = None) -> "Figure":
    """How far the indicators are from fitting any forces, and which sensor carries that."""
    return _figure("fit", job, condition=condition)


def paths(
    job: "Job", response: str | None = None, condition: str | None = None, *, by: str | None = None
) -> "Figure":
    """What each path gives at a response, `by` foot or force."""
    return _figure("paths", job, response=response, condition=condition, by=by)


def frf_map(job: "Job", band: str | None = None, *, showing: str | None = None) -> "Figure":
    """The FRF matrix as a map, `showing` its magnitude or uncertainty."""
    return _figure("frf_map", job, band=band, showing=showing)


def frf_entry(job: "Job", sensor: str | None = None, force: str | None = None) -> "Figure":
    """One FRF with its intervals."""
    return _figure("frf_entry", job, sensor=sensor, force=force)


def point_frf(job: "Job", point: str | None = None) -> "Figure":
    """The FRF and coherence at a point."""
    return _figure("point_frf", job, point=point)


def forward_frfs(job: "Job", response: str | None = None) -> "Figure":
    """The FRFs from the forces to a response."""
    return _figure("forward_frfs", job, response=response)


def condition_number(job: "Job") -> "Figure":
    """Of the inverse, in each band."""
    return _figure("condition_number", job)


def hits(job: "Job", point: str | None = None) -> "Figure":
    """How far each hit at a point lies from the others."""
    return _figure("hits", job, point=point)


def windows(job: "Job", condition: str | None = None) -> "Figure":
    """Each window's level against time, and how far it lies from the others."""
    return _figure("windows", job, condition=condition)


def hit_frfs(job: "Job", hit: int | None = None) -> "Figure":
    """One hit's FRF over the others at its point. By default it is the newest."""
    return _figure("hit_frfs", job, hit=None if hit is None else str(hit))
