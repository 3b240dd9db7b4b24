"""A condition's orders under their exported names."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.combined.interval import COMBINED_TERMS
from livetpa.processing.levels.levels import BUDGET_TERMS, decibels
from livetpa.results.arrays.breakdown import Named, combined_budget_db, level_figures
from livetpa.results.breakdown import Paths, feet, level_budget, path_groups, ranked_paths
from livetpa.results.method import references
from livetpa.results.orders.table import Orders
from livetpa.results.results import Results

_CELL = "order rpm"
_Rows = tuple[str, str, Callable[[], NDArray[Any]]]  # as `Named`, with one row for each cell that has a level


def order_arrays(results: Results, orders: Orders) -> Iterator[Named]:
    """They are NaN where an order is outside the band, or no recording reaches its speed."""
    plan = results.plan
    yield "order", "order", lambda: np.array(orders.condition.orders)
    yield "rpm", "rpm", lambda: orders.rpm
    yield "order_frequency_hz", _CELL, lambda: orders.frequency_hz
    yield "order_repeats", _CELL, lambda: orders.spread(orders.repeats.looks, 0)
    yield "foot_names", "foot", lambda: [name for name, _ in feet(plan)]
    yield "budget_terms", "budget_term", lambda: BUDGET_TERMS
    sizes = {
        "force_dof": len(plan.forces),
        "response_dof": len(plan.responses),
        "foot": len(feet(plan)),
        "point": len(plan.points_of("interface")),
        "budget_term": len(BUDGET_TERMS),
        "combined_term": len(COMBINED_TERMS),
    }

    def table(name: str, dims: str, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        is_flag = name.endswith(("exempt", "judged"))
        if orders.known:
            rows = make()
        else:
            kind = bool if is_flag else float if "_" in name else complex
            rows = np.full(
                (len(orders.cells), *(sizes[dim] for dim in dims.split())), not is_flag and np.nan, kind
            )
        return orders.spread(
            rows, False if is_flag else complex(np.nan, np.nan) if np.iscomplexobj(rows) else np.nan
        )

    for name, dims, make in (*_levels(results, orders), *_responses(results, orders)):
        yield f"order_{name}", f"{_CELL} {dims}", functools.partial(table, name, dims, make)


def _levels(results: Results, orders: Orders) -> Iterator[_Rows]:
    n, name = len(results.plan.forces), orders.condition.name
    yield "force", "force_dof", lambda: orders.estimate.force
    yield "response", "response_dof", lambda: orders.estimate.paths.sum(axis=2)
    if len(results.plan.indicators) > n:
        yield "unexplained_db", "", lambda: 10 * np.log10(orders.estimate.unexplained)
    budget = functools.cache(lambda: level_budget(results, orders.known_levels))
    figures = [*level_figures(results), "exempt"]
    tables: list[_Rows] = [
        *(
            (figure, "", functools.partial(lambda f: getattr(results.status.orders[name], f), figure))
            for figure in figures
        ),
        ("noise_db", "", lambda: decibels(orders.known_levels.background, references(results.plan))),
        ("combined_budget_db", "combined_term", lambda: combined_budget_db(results.status.orders[name])),
        ("budget_db2", "budget_term", lambda: budget().terms),
        ("point_budget_db2", "point", lambda: budget().points),
    ]
    for figure, dim, make in tables:
        yield f"force_{figure}", f"force_dof {dim}", functools.partial(_columns, make, slice(n))
        yield f"response_{figure}", f"response_dof {dim}", functools.partial(_columns, make, slice(n, None))


def _columns(make: Callable[[], NDArray[Any]], columns: slice) -> NDArray[Any]:
    return make()[:, columns]


def _responses(results: Results, orders: Orders) -> Iterator[_Rows]:
    plan, confidence, name = results.plan, results.plan.target.confidence, orders.condition.name
    if not plan.responses:
        return
    m, n = len(plan.indicators), len(plan.forces)
    measured = functools.cache(lambda: orders.measured.select(slice(m, None)))
    yield "measured", "response_dof", lambda: orders.estimate.sensors[:, m:]
    yield "measured_level_db", "response_dof", lambda: measured().level_db(references(plan)[n:])
    yield "measured_half_width_db", "response_dof", lambda: measured().half_width_db(confidence)
    if found := results.findings.on_board_orders.get(name):
        yield "validation_error_db", "response_dof", lambda: found.error_db
        yield "validation_error_half_width_db", "response_dof", lambda: found.half_width_db(confidence)
        yield "validation_judged", "response_dof", lambda: found.judged

    yield "path", "response_dof force_dof", lambda: orders.estimate.paths
    every = functools.cache(lambda: orders.estimate.levels(path_groups(plan)))
    paths = functools.cache(lambda by: ranked_paths(plan, every(), by, range(len(plan.responses))))
    for kind, by, dim in (("path", "force", "force_dof"), ("foot_path", "foot", "foot")):
        for field in fields(Paths):
            make = functools.partial(lambda by, field: getattr(paths(by), field), by, field.name)
            yield f"{kind}_{field.name}", f"response_dof {dim}", make
