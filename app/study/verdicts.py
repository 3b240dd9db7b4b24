"""What a study passes on of the jobs that it used."""

import json
from collections.abc import Mapping

from livetpa.results.status import Status, failed_verdicts

_CARRIED = ("precision", "validation", "setup", "limits", "warnings", "simulated", "serial")


def failures(jobs: Mapping[str, Status]) -> list[str]:
    """The verdicts that put a job's levels in doubt."""
    return [
        f"{verdict} fails in {name}" for name, status in jobs.items() for verdict in failed_verdicts(status)
    ]


def verdicts_json(jobs: Mapping[str, Status]) -> str:
    carried = {
        name: {key: value for key, value in status.to_dict().items() if key in _CARRIED}
        for name, status in jobs.items()
    }
    for each in carried.values():
        del each["limits"]["rows"]
    return json.dumps(carried)


VERDICT_HEADER = ("job", "serial", "precision", "validation", "set-up", "limits", "simulated")


def verdict_rows(jobs: Mapping[str, Status]) -> list[list[str]]:
    """Under `VERDICT_HEADER`."""
    words = {True: "met", False: "NOT MET", None: "not checked"}
    return [
        [
            name,
            status.serial,
            "indicative" if status.precision.indicative else words[status.precision.met],
            *(words[each.met] for each in (status.validation, status.setup)),
            status.limits.word,
            "yes" if status.simulated else "no",
        ]
        for name, status in jobs.items()
    ]
