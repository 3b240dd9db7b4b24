"""The set-up: how the test was planned and recorded, with its tables."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from livetpa.job.corrections.text import local_time
from livetpa.job.ledger import Hit, Recording
from livetpa.plan.model import Vector
from livetpa.plots.subject import Subject
from livetpa.report.markup import Content, Html, paragraph, remark, table, tag
from livetpa.report.sections.verdicts import outcome
from livetpa.storage.records import Stamped
from livetpa.text import counted
from livetpa.version import __version__

_FORWARD = {
    "shared": "from the same hits as the inverse",
    "separate": "from separate hits",
    "reciprocal": "reciprocal, from hits at the predicted sensors",
}
_INVERSE = {
    "plain": "least squares, not regularised",
    "weighted": "weighted least squares, not regularised",
    "tikhonov": "Tikhonov",
    "tsvd": "truncated SVD",
}
_SOURCES = {
    "simulated": "the simulated rig",
    "live": "measured live",
    "import": "imported files",
    "host": "passed in by another program",
    "replay": "a replayed recording",
}


def setup(subject: Subject) -> Iterator[Html]:
    plan, status = subject.plan, subject.status
    yield tag("div", table([], ([tag("b", name), words] for name, words in _settings(subject))), kind="terms")
    yield from _mass_checks(subject)
    if plan.conditions:
        yield tag("h3", "Conditions")
        yield _filled(
            ["Name", "Kind", "Windows", "Phase reference", "Blow at", "Note"],
            [
                [c.name, c.kind, str(status.windows[c.name]), c.reference, c.point, c.hint]
                for c in plan.conditions
            ],
        )
    if plan.virtual_points:
        yield tag("h3", "Virtual points")
        yield remark("The hits around each of these feet are turned into forces and moments at its centre.")
        yield _filled(
            ["Foot", "Centre, mm", "Degrees of freedom"],
            [[v.foot, _place(v.centre_mm), ", ".join(v.dofs)] for v in plan.virtual_points],
        )
    yield from _arrangements(subject)
    yield tag("h3", "Channels")
    yield remark(
        "Indicators enter the inverse. Targets and validation sensors are predicted. A response is positive along "
        "its axis. Sensitivities are those now in force, after any correction."
    )
    yield _filled(
        ["Name", "Role", "Input", "Sensitivity", "Calibration, 1σ", "Axis", "Foot", "Position, mm"],
        [
            [
                c.name,
                c.role,
                c.input,
                f"in {c.unit}" if c.sensitivity is None else f"{c.sensitivity:.10g} {c.unit}",
                f"{100 * c.calibration:g}%" if c.calibration else "",
                _direction(c.axis),
                c.foot,
                _place(c.position_mm),
            ]
            for c in plan.channels
        ],
    )
    yield tag("h3", "Impact points")
    yield remark("A force is positive along its direction, and a virtual point's along the global axes.")
    yield _filled(
        ["Name", "Role", "Direction", "Foot", "Position, mm", "Sensor there", "Paired with", "Where"],
        [
            [
                p.name,
                p.role,
                _direction(p.direction),
                p.foot,
                _place(p.position_mm),
                p.sensor,
                p.paired_with,
                p.hint,
            ]
            for p in plan.points
        ],
    )


def _arrangements(subject: Subject) -> Iterator[Html]:
    plan, results = subject.plan, subject.results

    def hits(field: str, name: str) -> str:
        return str(sum(len(s.ids) for s in results.series.values() if getattr(s.arrangement, field) == name))

    if plan.roves:
        references = ", ".join(plan.channel_names[row] for row in plan.reference_rows) or "the tacho"
        yield tag("h3", "Set-ups of the roving sensors")
        yield remark(f"They are joined by {references}. The levels leave out what doesn't follow those.")
        windows = {c.name: results.setup_windows(c.name) for c in plan.conditions}
        yield table(
            ["Set-up", "Roving sensors", "Hits", *(f"Windows of {name}" for name in windows)],
            [
                [
                    name,
                    ", ".join(c.name for c in plan.channels if c.is_in(name) and c not in plan.staying),
                    hits("setup", name),
                    *(str(counts[name]) for counts in windows.values()),
                ]
                for name in plan.setups
            ],
        )
    if plan.tips:
        yield tag("h3", "Hammer tips")
        yield remark("Where two overlap, the FRFs pass from one to the other as a raised cosine.")
        yield table(
            ["Tip", "Band, Hz", "Factor on the force", "Hits"],
            [
                [t.name, "{:g} to {:g}".format(*t.band_hz), f"{t.force_factor:g}", hits("tip", t.name)]
                for t in plan.tips
            ],
        )


def _settings(subject: Subject) -> Iterator[tuple[str, str]]:
    plan, ledger, view = subject.plan, subject.ledger, subject.results.view
    method, target, lines = plan.method, plan.target, subject.results.view.lines
    records: list[Hit | Recording] = [*ledger.hits, *ledger.recordings]
    times = sorted(record.time for record in records)
    if times:
        yield "Stored", f"from {local_time(times[0])} to {local_time(times[-1])}"
        sources = dict.fromkeys(str(record.origin.get("source")) for record in records)
        yield "Data", ", ".join(_SOURCES.get(source, source) for source in sources)
    yield "Method", f"{subject.force_kind} forces; forward FRFs {_FORWARD[method.forward]}"
    strength = (
        f", at {method.regularisation:g} of each line's largest singular value"
        if method.regularisation
        else ""
    )
    size = f"{counted(len(plan.forces), 'force')} from {counted(len(plan.indicators), 'indicator')}"
    yield "Inverse", f"{size}; {_INVERSE[method.inverse]}{strength}"
    tapered = {share for name, share in ledger.overlap.items() if plan.condition(name).kind != "impact"}
    overlaps = " or ".join(f"{share:.0%}" for share in sorted(tapered))
    windows = f"; windows of {lines.length} samples, overlapping by {overlaps}" if overlaps else ""
    yield "Sampling", f"{lines.sample_rate_hz:.10g} samples a second; hits of {view.block} samples{windows}"
    spacing = lines.sample_rate_hz / lines.length
    yield (
        "Lines",
        f"{len(lines)}, {spacing:.5g} Hz apart, within {plan.band_hz[0]:g} to {plan.band_hz[1]:g} Hz",
    )
    least = (
        f"{counted(target.min_hits, 'hit')} a point and {counted(target.min_windows, 'window')} a condition"
    )
    yield "Target", f"±{target.half_width_db:g} dB at {subject.confidence}, with at least {least}"
    yield "Limits of the checks", _assignments(asdict(plan.checks))
    if plan.hit_rules:
        yield "Rules for hits", _assignments(dict(plan.hit_rules))
    if plan.acquisition.profile:
        yield "Hardware", ", ".join(filter(None, [plan.acquisition.profile, plan.acquisition.device]))
    if plan.hammer:
        yield "Automatic hammer", plan.hammer.profile
    entries = (view.store.entry(record.id) for record in records)
    recorded = dict.fromkeys(entry.software for entry in entries if isinstance(entry, Stamped))
    yield (
        "Software",
        f"livetpa {__version__}" + (f"; recorded with {', '.join(recorded)}" if recorded else ""),
    )


def _assignments(settings: dict[str, object]) -> str:
    given = {name: value for name, value in settings.items() if value is not None}
    return ", ".join(
        f"{name} = {value:{'g' if isinstance(value, float) else ''}}" for name, value in given.items()
    )


def _mass_checks(subject: Subject) -> Iterator[Html]:
    yield tag("h3", "Mass check")
    if notes := subject.ledger.notes_of("mass_check"):
        yield remark("A hit on a known mass checks the hammer's sensitivity against an accelerometer's.")
        rows = (
            [outcome(note.meta["met"]), tag("time", local_time(note.time)), note.meta["message"]]
            for note in notes
        )
        yield table([], rows)
    else:
        yield paragraph("None was logged, so nothing here has checked the hammer's sensitivity.")


def _filled(header: Sequence[str], rows: Sequence[Sequence[Content]]) -> Html:
    """The table without its empty columns."""
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return table([header[column] for column in kept], ([row[column] for column in kept] for row in rows))


def _place(position: Vector | None) -> str:
    return "" if position is None else ", ".join(f"{value:zg}" for value in position)


def _direction(vector: Vector | None) -> str:
    if vector is None:
        return ""
    for axis, value in zip("XYZ", vector, strict=True):
        if abs(value) == 1:
            return f"{'+' if value > 0 else '−'}{axis}"
    return ", ".join(f"{value:z.3f}" for value in vector)
