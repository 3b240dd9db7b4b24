"""The fit check's own figures: the misfit in each band, what it could do to the forces, and who carries it."""

import numpy as np

from livetpa.errors import InputError
from livetpa.plots.chart import Chart, Panel, axis, frequency_axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.labelling import crowded_axis
from livetpa.plots.style import BLUE, GREY, INK, ORANGE, RUST, literal
from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Real
from livetpa.processing.checks.carriers import MisfitShares, misfit_shares
from livetpa.processing.levels.bands import Bands
from livetpa.results.assess import counted_forces
from livetpa.results.checks.fit.verdict import FLOORS, MOST_DB, BandHarm, with_evidence

_MOST_SENSORS = 12
_PANEL_PX, _ROW_PX = 170, 16
_SHARE_COLOURS = [[0, "#f4f6f8"], [0.5, "#6baed6"], [1, "#08306b"]]


def fit(subject: Subject, condition: str) -> Chart:
    results, plan = subject.results, subject.plan
    if not results.has_forces(condition):
        raise InputError(f"The fit of {condition} is not checked: {results.why_no_forces(condition)}.")
    counts, findings = counted_forces(results, results.orders), results.findings
    check, harm = with_evidence(results, findings.layout, counts, findings.hits.ready, condition)
    if harm is None:
        raise InputError(f"The fit of {condition} is not checked. {check.message}")
    bands, misfit = harm.sample.bands, harm.sample.misfit
    shares = misfit_shares(misfit, FLOORS)
    worst = np.argsort(-np.nansum(shares.by_sensor, axis=0), kind="stable")[:_MOST_SENSORS]
    # With one spare indicator, leaving out any sensor removes all of the misfit.
    if misfit.spare == 1 or not np.nansum(shares.by_sensor):
        worst = worst[:0]
    finding, *commands = check.message.split("\n")
    beyond = np.nanmax(np.fmax(harm.bound_db, harm.noise_db), initial=0) > plan.checks.fit_db
    map_px = max(_ROW_PX * len(worst), 110) if len(worst) else 0
    chart = Chart(
        f"Fit in {condition}: {'met' if check.met else 'NOT MET'}",
        finding,
        *commands,
        "One band is over fit_db, but the check takes the mean of the two worst."
        * bool(check.met and beyond),
        "No band is over fit_db: a cause that is found is held to a tighter limit."
        * (not check.met and not beyond),
        "The misfit is the share of the indicators' power that no force explains"
        + " at the orders" * harm.is_of_orders
        + ". The hits' scatter and the taper give what is expected, and only what is above the allowance counts.",
        "A band with no misfit drawn has none above the background's."
        * bool((shares.unexplained <= 0).any()),
        "The bound is for the worst force, whatever the cause. A known cause's own effect can be far less."
        * bool(beyond),
        _map_note(len(worst), len(plan.indicators), misfit.spare),
        x=frequency_axis(bands.edges_hz.ravel(), "Band centre, Hz"),
        height_px=130 + 2 * _PANEL_PX + map_px,
    )
    _misfit(chart.panel(axis("Misfit, dB"), _PANEL_PX), bands, shares)
    _harm(chart.panel(axis("Possible error, dB"), _PANEL_PX), subject, harm)
    if len(worst):
        names = [plan.indicators[row].name for row in worst.tolist()]
        rows = crowded_axis("", names, _MOST_SENSORS, range=[len(names) - 0.5, -0.5], tickfont={"size": 11})
        height = 0.9 * map_px / (2 * _PANEL_PX + map_px)
        _carriers(chart.panel(rows, map_px), bands, names, shares.by_sensor[:, worst], height)
    return chart


def _map_note(shown: int, indicators: int, spare: int) -> str:
    if not shown:
        return "With one spare indicator, no sensor's share of the misfit can be told." * (spare == 1)
    which = f", for the {shown} of {indicators} that carry most" * (shown < indicators)
    return (
        f"The map shows how much of the misfit above the allowance goes if one indicator is left out{which}. "
        "A sound one can share in a faulty one's."
    )


def _misfit(panel: Panel, bands: Bands, shares: MisfitShares) -> None:
    curves = []
    for share, name, colour, marker, dash, size in (
        (shares.expected, "expected", GREY, "diamond", "dot", 5),
        (shares.passed_over, "allowance", ORANGE, "triangle-down", "dash", 6),
        (shares.unexplained, "misfit", INK, "circle", "solid", 7),
    ):
        curves.append(level := 10 * np.log10(np.where(share > 0, share, np.nan)))
        hover = [f"{label}, {name}: {db:z.1f} dB" for label, db in zip(bands.labels, level, strict=True)]
        panel.points(
            bands.centre_hz,
            level,
            colour,
            name,
            marker=marker,
            size=size,
            joined=True,
            dash=dash,
            hover=hover,
        )
    panel.fit_levels(*curves, span_db=70)


def _harm(panel: Panel, subject: Subject, harm: BandHarm) -> None:
    bands, forces, limit = harm.sample.bands, subject.plan.forces, subject.plan.checks.fit_db
    top = limit
    for table, name, colour, marker in (
        (harm.bound_db, "bound", BLUE, "square"),
        (harm.noise_db, "as noise", RUST, "cross"),
    ):
        level, worst = np.fmax.reduce(table, axis=1), np.nan_to_num(table, nan=-1).argmax(axis=1)
        hover = [
            f"{label}: {forces[n].name}, {db:.1f} dB{' or more' * bool(db >= MOST_DB - 1e-9)}"
            for label, n, db in zip(bands.labels, worst.tolist(), level, strict=True)
        ]
        panel.points(bands.centre_hz, level, colour, name, marker=marker, joined=True, hover=hover)
        top = float(np.nanmax(level, initial=top))
    panel.rule(limit, name="fit_db")
    panel.axis["range"] = [-0.06 * top, 1.15 * top]
    if top >= MOST_DB - 1e-9:
        ticks = np.linspace(0, MOST_DB, 5).tolist()
        panel.axis |= {"tickvals": ticks, "ticktext": [f"{'≥' * (db == MOST_DB)}{db:g}" for db in ticks]}


def _carriers(panel: Panel, bands: Bands, names: list[str], shares: Real, height: float) -> None:
    """Where a band between two others holds no line, the map has a blank column."""
    edges = np.unique(bands.edges_hz.round(6))
    columns = np.searchsorted(edges, bands.centre_hz) - 1
    percent, hover = (
        np.full((len(names), len(edges) - 1), np.nan),
        np.full((len(names), len(edges) - 1), "", object),
    )
    percent[:, columns] = 100 * shares.T
    hover[:, columns] = [
        [literal(f"{name}, {label}: {share:.0%}") for label, share in zip(bands.labels, own, strict=True)]
        for name, own in zip(names, shares.T, strict=True)
    ]
    bar = {
        "title": {"text": "Share, %", "side": "right"},
        "thickness": 12,
        "outlinewidth": 0,
        "tickvals": [0, 50, 100],
    }
    scale = {"zmin": 0, "zmax": 100, "colorscale": _SHARE_COLOURS}
    placed = {"colorbar": bar | {"len": height, "y": 0, "yanchor": "bottom", "ypad": 0}, "xgap": 1, "ygap": 1}
    told = {"hovertext": hover.tolist(), "hoverinfo": "text", "hoverongaps": False}
    panel.add(
        {"type": "heatmap", "x": edges, "y": list(range(len(names))), "z": percent, **scale, **placed, **told}
    )


def _choices(subject: Subject) -> Choices:
    """A run-up is judged only if it has orders."""
    conditions = (c for c in subject.plan.conditions if c.kind in ("steady", "impact") or c.orders)
    return {"condition": [c.name for c in conditions if subject.results.window_ids(c.name)]}


FIT: Drawing[Subject] = Drawing("The fit and its cause", _choices, fit)
