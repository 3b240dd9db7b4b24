"""Tables on the choice of sensors and forces: each sensor's worth, rigid feet, and what each force adds."""

from collections.abc import Iterator, Sequence

from livetpa.plots.subject import Subject
from livetpa.report.markup import Html, folded, number, paragraph, remark, table, tag
from livetpa.report.sections.levels import band_tables
from livetpa.results.checks.feet import rigidity
from livetpa.results.sensors import MEANING, sensor_advice


def sensors_and_interface(subject: Subject) -> Iterator[Html]:
    for condition, advice in sensor_advice(subject.results).items():
        yield tag("h3", f"Each sensor's worth in {condition}")
        yield remark(MEANING)
        yield table(["Sensor", "Role", "Worth"], advice.rows, numbers=[2])
        yield from map(paragraph, advice.messages)
    arrays, findings = subject.hit_arrays, subject.results.findings

    def by_band(title: str, array: str, names: Sequence[str]) -> Html:
        values = arrays[array]
        return folded(title, band_tables(subject, names, lambda band, n: number(values[band, n], 2)))

    if findings.hits.consistency and (rigid := rigidity(findings.layout, findings.hits.consistency)):
        yield tag("h3", "Rigid feet")
        yield remark(
            "A foot counts as rigid in a band if each of its impacts and sensors has a consistency of "
            f"{subject.plan.checks.consistency:g} or more with the others."
        )
        yield paragraph(rigid)
        feet = arrays["virtual_point_names"].tolist()
        yield by_band("The lowest consistency on each foot", "band_foot_consistency", feet)
    if "completeness_without_foot" in arrays:
        yield tag("h3", "Completeness (ICC) with forces left out")
        yield remark(
            "Where the criterion stays high without a force, the source points put little through it."
        )
        yield by_band("Without each foot", "completeness_without_foot", arrays["foot_names"].tolist())
        if len(forces := arrays["force_names"].tolist()) > len(arrays["foot_names"]):
            yield by_band("Without each degree of freedom", "completeness_without_force", forces)
