"""What the intervals don't cover, as far as it bears on this job."""

from collections.abc import Iterator

from livetpa.plots.subject import Subject
from livetpa.report.markup import Html, bullets, paragraph, remark, tag
from livetpa.text import counted


def limits(subject: Subject) -> Iterator[Html]:
    yield paragraph(
        "The intervals say how well the result would repeat with the same sensors, the same hand and the same "
        "machine. An error that is the same every time doesn't widen them. The combined intervals take in some "
        "such errors, as follows."
    )
    yield bullets([tag("b", f"{name}."), " ", words] for name, words in _uncovered(subject))
    yield remark(
        "The method is that of Meggitt et al., Journal of Sound and Vibration 483 (2020) 115425. This report "
        "makes no claim of compliance with ISO 20270 or any other standard."
    )


def _uncovered(subject: Subject) -> Iterator[tuple[str, str]]:
    plan, results = subject.plan, subject.results
    if subject.status.simulated:
        yield "Reality", "These records are simulated. They show the method, and describe no real machine."
    if automatic := sum(bool(hit.origin.get("automatic")) for hit in subject.ledger.hits if hit.used):
        which = f"{counted(automatic, 'hit')} came from an automatic hammer, which"
    else:
        which = "Hits may have come from the plan's automatic hammer, which" if plan.hammer else ""
    if which:
        yield (
            "The automatic hammer's position",
            f"{which} strikes the same spot each time. Its error in position and angle is repeated instead of "
            "scattered, so the intervals are narrower than a hand's without the result being any truer.",
        )
    if plan.method.regularisation:
        yield (
            "Regularisation",
            "The regularised inverse trades scatter for bias: it pulls the forces towards zero, most of all "
            "where the FRFs are ill-conditioned. Only the combined intervals take in that bias.",
        )
    if plan.conditions and len(plan.forces) > len(plan.indicators):
        yield (
            "Too few indicators",
            "Many sets of forces fit these sensors equally well. These are the smallest.",
        )
    if plan.conditions and results.background is None:
        yield "Background noise", "None was recorded, so none is taken off. It makes the forces read high."
    yield (
        "Calibration",
        "A wrong sensitivity scales the results. The uncertainties stated in the channel table are part of "
        "the combined intervals, and not of the Precision verdict. A channel without one counts as exact."
        if results.stated.calibration is not None
        else "A wrong hammer sensitivity scales every force and FRF, and a wrong sensitivity of a target "
        "scales its prediction. No calibration uncertainty was given, so none is shown.",
    )
    aim = subject.status.left_out.get("aim")
    yield (
        "A steady error of aim",
        "Hits that always land a few millimetres off, or at a slant, agree with each other. "
        + (
            f"Left out of the combined intervals: {aim}."
            if aim
            else "The combined intervals take in the plan's figures for it."
        ),
    )
    yield (
        "A missing path",
        "A foot, direction or moment that was left out, a hose, or sound through the air is either missed or put "
        "down to the forces that were measured. The combined intervals take in only what shows as a misfit.",
    )
    if plan.virtual_points:
        yield (
            "Flexible feet",
            "A virtual point takes its foot as rigid, and the positions in the table as exact.",
        )
    yield (
        "Change",
        "The structure is taken to be linear, and the same under the hammer as when running. Another load, "
        "temperature or specimen of the machine may give other forces.",
    )
    yield (
        "Many bands at once",
        f"The judged levels' intervals hold all together at {subject.confidence}. The others hold each by itself."
        if plan.target.simultaneous
        else f"Each interval is at {subject.confidence} by itself. Among hundreds of bands, some will miss.",
    )
