"""The indicators' weights and worth, under their exported names."""

from collections.abc import Iterator

from livetpa.results.arrays.breakdown import Named
from livetpa.results.results import Results
from livetpa.results.sensors import has_worth, spare_rows, worth


def sensor_arrays(results: Results, condition: str | None) -> Iterator[Named]:
    plan = results.plan
    if plan.method.inverse == "weighted":
        yield "indicator_weights", "frequency indicator", lambda: results.weights(condition)
    if condition is None or not has_worth(results, condition):
        return
    yield "indicator_worth_db", "band indicator", lambda: worth(results, condition).indicators_db
    yield "force_noise_inflation_db", "band force_dof", lambda: worth(results, condition).inflation_db
    if spares := spare_rows(results):
        yield "spare_names", "spare", lambda: [plan.channels[row].name for row in spares]
        yield "spare_worth_db", "band spare", lambda: worth(results, condition).spares_db
