"""The tables of plan.toml that stand on their own."""

import dataclasses
import math
from typing import Any

from livetpa.daq.records.hits import HitRules
from livetpa.errors import InputError
from livetpa.plan.model import (
    DOFS,
    Acquisition,
    Checks,
    FrfSettings,
    HammerSettings,
    Method,
    Target,
    Transfer,
    Uncertainty,
    VirtualPoint,
)
from livetpa.plan.toml_file import Section
from livetpa.text import suggest

MAX_BLOCK = 1 << 20


def _keys(settings: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(settings)]


def band(top: Section) -> tuple[float, float]:
    low, high = top.numbers("band_hz", [50, 1000])
    if not 0 <= low < high:
        raise top.fail("band_hz", f"[{low:g}, {high:g}] is no band. Give the lower edge first, from 0 up.")
    return low, high


def acquisition(section: Section) -> Acquisition:
    section.only(_keys(Acquisition))
    return Acquisition(
        block=section.whole("block", 32, MAX_BLOCK, Acquisition.block),
        sample_rate_hz=section.optional("sample_rate_hz", 1e-3, 1e8),
        overlap=section.number("overlap", 0, 0.9, Acquisition.overlap),
        profile=section.text("profile"),
        device=section.text("device"),
        server=section.text("server"),
        settle_s=section.optional("settle_s", 0, 600),
        oversample=section.flag("oversample", Acquisition.oversample),
        options=section.section("options").values,
    )


def hammer(section: Section) -> HammerSettings:
    section.only(_keys(HammerSettings))
    return HammerSettings(
        profile=section.text("profile") or "line",
        port=section.text("port"),
        max_strikes=section.whole("max_strikes", 1, 1000, HammerSettings.max_strikes),
        options=section.section("options").values,
    )


def target(section: Section) -> Target:
    section.only(_keys(Target))
    # Two averages are the fewest that show any scatter.
    min_hits = section.whole("min_hits", 2, 10_000, Target.min_hits)
    min_windows = section.whole("min_windows", 2, 1_000_000, Target.min_windows)
    min_sweeps = section.whole("min_sweeps", 1, 100, Target.min_sweeps)
    return Target(
        min_sweeps=min_sweeps,
        max_sweeps=section.whole("max_sweeps", min_sweeps, 100, max(Target.max_sweeps, min_sweeps)),
        half_width_db=section.number("half_width_db", 1e-6, 100, Target.half_width_db),
        confidence=section.number("confidence", 0.5, 0.9999, Target.confidence),
        bands=section.word("bands", ("third", "octave", "twelfth"), "third"),
        stop=section.word("stop", ("precision", "limits"), "precision"),
        simultaneous=section.flag("simultaneous", Target.simultaneous),
        min_hits=min_hits,
        min_windows=min_windows,
        max_hits=section.whole("max_hits", min_hits, 10_000, max(Target.max_hits, min_hits)),
        max_windows=section.whole(
            "max_windows", min_windows, 1_000_000, max(Target.max_windows, min_windows)
        ),
    )


def uncertainty(section: Section) -> Uncertainty:
    section.only(_keys(Uncertainty))
    return Uncertainty(
        aim_mm=section.optional("aim_mm", 0, 100),
        aim_deg=section.optional("aim_deg", 0, 30),
        hand_scatter_mm=section.optional("hand_scatter_mm", 0.01, 100),
    )


def method(section: Section) -> Method:
    section.only(_keys(Method))
    chosen = Method(
        tpa=section.word("tpa", ("blocked", "classical"), "blocked"),
        forward=section.word("forward", ("shared", "separate", "reciprocal"), "shared"),
        inverse=section.word("inverse", ("plain", "weighted", "tikhonov", "tsvd"), "plain"),
        regularisation=section.optional("regularisation", 1e-12, 0.999),
    )
    if (chosen.inverse in ("plain", "weighted")) != (chosen.regularisation is None):
        raise section.fail(
            "regularisation",
            'this goes with inverse = "tikhonov" or "tsvd": give both or neither. '
            "It is a fraction of each line's largest singular value, such as 0.01.",
        )
    return chosen


def checks(section: Section) -> Checks:
    section.only(_keys(Checks))
    return Checks(
        validation_db=section.number("validation_db", 0, 60, Checks.validation_db),
        completeness=section.number("completeness", 0, 1, Checks.completeness),
        condition_number=section.number("condition_number", 1, 1e16, Checks.condition_number),
        reciprocity_db=section.number("reciprocity_db", 0, 60, Checks.reciprocity_db),
        consistency=section.number("consistency", 0, 1, Checks.consistency),
        background_margin_db=section.number("background_margin_db", 0, 100, Checks.background_margin_db),
        coherent_share=section.number("coherent_share", 0, 1, Checks.coherent_share),
        mass_kg=section.optional("mass_kg", 1e-4, 1e5),
        mass_channel=section.text("mass_channel"),
        fit_db=section.number("fit_db", 0.1, 1000, Checks.fit_db),
    )


def hit_rules(section: Section) -> dict[str, float]:
    section.only(_keys(HitRules))
    given: dict[str, Any] = {
        key: section.number(key, -math.inf, math.inf, 0) for key in _keys(HitRules) if key in section
    }
    try:
        HitRules(**given)
    except InputError as error:
        raise section.fail("", str(error)) from None
    return given


def virtual_point(foot: str, section: Section) -> VirtualPoint:
    section.only(("centre_mm", "dofs"))
    x, y, z = section.numbers("centre_mm", [0, 0, 0])
    return VirtualPoint(foot, (x, y, z), section.words("dofs", DOFS))


def frfs(section: Section) -> FrfSettings:
    section.only(_keys(FrfSettings))
    return FrfSettings(
        job=section.text("job"),
        check_hits=section.whole("check_hits", 0, 100, FrfSettings.check_hits),
        check_db=section.number("check_db", 0.1, 60, FrfSettings.check_db),
    )


def transfer(section: Section, conditions: list[str]) -> Transfer:
    section.only(_keys(Transfer))
    job = section.text("job")
    if job is None:
        raise section.fail("job", 'name the job that holds the forces, as in job = "../bench".')
    pairs = section.section("conditions")
    for ours in pairs.values:
        if ours not in conditions:
            raise pairs.fail(ours, f"this job has no such condition. {suggest(ours, conditions)}")
    return Transfer(job, {ours: pairs.text(ours.casefold()) or ours for ours in pairs.values})
