from types import SimpleNamespace

import numpy as np

from livetpa.job.resemblance import Resemblance
from livetpa.plan.model import Point


def test_only_a_point_whose_hits_changed_is_averaged_again_and_the_query_follows(monkeypatch):
    random = np.random.default_rng(0)
    true = {name: random.normal(size=(50, 4)) + 0j for name in "ABC"}
    columns = {id: true[name] + 0.01 * random.normal(size=(50, 4)) for id, name in enumerate("AABBCCC")}
    used = {"A": [0, 1], "B": [2, 3], "C": [4, 5]}
    view = SimpleNamespace(
        lines=1,
        channel_corrections=[],
        own_hits=used,
        arrangement=SimpleNamespace(tip=""),
        column=columns.get,
        plan=SimpleNamespace(points=[Point(name) for name in "ABC"]),
    )
    resemblance = Resemblance()
    assert resemblance.query(view, Point("B"), true["A"]).resembles == "A"

    averaged, mean = [], np.mean
    monkeypatch.setattr(np, "mean", lambda hits, axis: averaged.append(len(hits)) or mean(hits, axis=axis))
    used["C"].append(6)
    resemblance.prepare(view)
    assert averaged == [3]

    del used["A"]
    assert resemblance.query(view, Point("B"), true["A"]) is None
    used["A"], used["C"] = used["C"], [0, 1]
    assert resemblance.query(view, Point("B"), true["A"]).resembles == "C"
