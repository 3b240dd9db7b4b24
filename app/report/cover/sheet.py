"""The first page as a whole: what was tested, what was found, and room to sign."""

import re
from collections.abc import Iterator

from livetpa.job.ledger import Ledger
from livetpa.plots.subject import Subject
from livetpa.report.cover.findings import brief_verdicts, cautions, open_warnings, tightest_limits
from livetpa.report.cover.forces import largest_forces
from livetpa.report.cover.identity import dates, identify
from livetpa.report.cover.photographs import Album, Photograph
from livetpa.report.document import written
from livetpa.report.markup import Content, Html, clipped, joined, remark, table, tag
from livetpa.results.records.listing import state_of
from livetpa.text import counted, some

_MOST_PHOTOGRAPHS = 2
_SIGNERS = ("Tested by", "Checked by", "For the customer")
_TYPE_PT = (10.0, 9.5, 9.0, 8.5, 8.0, 7.5, 7.0, 6.5)
_HEIGHT_PT, _WIDTH_PT = 700, 515  # inside the margins: Letter's height, and A4's width
_SIGNATURES_PT, _PHOTOGRAPHS_PT = 80, 50  # beyond their lines of text


def cover(subject: Subject, album: Album) -> Html:
    status = subject.status
    banner = [tag("b", "Simulated data."), " Nothing in this report was measured on a real machine."]
    facts = table([], ([tag("b", label), tag("bdi", text)] for label, text in _facts(subject)))
    pictures = [_image(photograph) for photograph in album.shown[:_MOST_PHOTOGRAPHS]]
    parts: list[Content] = [
        tag("p", banner, kind="simulated") if status.simulated else None,
        tag("h1", tag("bdi", clipped(subject.plan.name, 120))),
        remark(_what(subject)),
        tag("div", facts, tag("div", pictures, kind="pictures") if pictures else None, kind="facts"),
        _photographs_left_out(album),
        cautions(subject),
        brief_verdicts(subject),
        tightest_limits(status.limits),
        largest_forces(subject),
        open_warnings(status),
    ]
    signatures = table(["", "Name", "Date", "Signature"], ([signer, "", "", ""] for signer in _SIGNERS))
    foot = remark(f"{identify(subject.results)} Report {written()}.")
    content = joined([parts, tag("div", signatures, foot, kind="signatures")])
    return tag("header", content, kind="cover", style=f"--type:{_type_size(content):g}pt")


def all_photographs(album: Album) -> Iterator[Html]:
    yield from (tag("p", problem, kind="notice") for problem in album.problems)
    if album.shown:
        figures = (tag("figure", _image(p), tag("figcaption", tag("bdi", p.caption))) for p in album.shown)
        yield tag("div", figures, kind="pairs album")


def _image(photograph: Photograph) -> Html:
    return tag("img", src=photograph.address, alt=photograph.caption)


def _photographs_left_out(album: Album) -> Html | None:
    if not album.problems:
        return None
    more = f" And {len(album.problems) - 1} more." * (len(album.problems) > 1)
    return remark(clipped(album.problems[0], 140), more)


def _what(subject: Subject) -> str:
    if subject.plan.conditions:
        return (
            f"Transfer path analysis: a machine's {subject.force_kind} forces, and the response they predict."
        )
    return "Hammer measurements of a structure's frequency response functions (FRFs). No machine was run."


def _facts(subject: Subject) -> Iterator[tuple[str, str]]:
    plan, status = subject.plan, subject.status
    stated = {
        "Customer": plan.cover.customer,
        "Unit": plan.cover.unit,
        "Serial number": status.serial or "not stated",
        "Operator": status.operator or "not stated",
    }
    yield from ((label, clipped(text, 90)) for label, text in stated.items() if text)
    yield from dates(subject.results)
    hits = sum(count.accepted for count in status.hits.values()) - len(subject.results.copies.originals)
    frfs = "Imported FRFs" if status.precision.indicative else counted(hits, "hit")
    size = f"{frfs} for {counted(len(plan.points), 'point')}, {counted(len(plan.channels), 'channel')}"
    yield "Scope", f"{size}, {plan.band_hz[0]:g} to {plan.band_hz[1]:g} Hz"
    if status.frfs.text:
        yield "FRFs", clipped(status.frfs.text, 160)
    if corrections := len(subject.ledger.corrections):
        yield "Corrections", "; ".join([f"{corrections} logged, with reasons", *_by_hand(subject.ledger)])


def _by_hand(ledger: Ledger) -> Iterator[str]:
    """The choice of records can decide a verdict."""
    states = {
        "hit": [state_of(hit.used, hit.reasons) for hit in ledger.hits],
        "window": [state_of(window.used, window.reasons) for window in ledger.windows],
    }
    for state, words in (("excluded", "excluded"), ("overruled", "used though refused")):
        if counts := [
            f"{own.count(state)} of {counted(len(own), noun)}" for noun, own in states.items() if state in own
        ]:
            yield f"{some(counts)} {words}"


def _type_size(content: Html) -> float:
    """The largest at which the page fits one sheet in a wide font, by a count of its lines and letters."""
    blocks = len(re.findall(r"<(?:p|tr|li)\b", content)) + 1.5 * len(re.findall(r"<h\d", content))
    letters = len(re.sub(r"<[^>]*>", "", content))
    fixed = _SIGNATURES_PT + _PHOTOGRAPHS_PT * ("<img " in content)

    def height_pt(size: float) -> float:
        return fixed + 1.3 * size * (0.9 * blocks + 0.56 * size * letters / _WIDTH_PT)

    return next((size for size in _TYPE_PT if height_pt(size) <= _HEIGHT_PT), _TYPE_PT[-1])
