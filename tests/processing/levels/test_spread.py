from dataclasses import replace

import numpy as np
import pytest

from livetpa.processing.levels.spread import allow_for_spread
from livetpa.processing.stopping.advice import advise
from livetpa.processing.stopping.rule import precision
from tests.processing.stopping.made_up_progress import only, state


def widened(**change):
    now = state(**change)
    idle = now.conditions[0]
    return replace(now, conditions=(replace(idle, levels=allow_for_spread(idle.levels, 3)),))


@pytest.mark.parametrize("hits", [5, 40, 4000])
def test_the_bias_is_the_same_however_many_hits_there_are(hits):
    levels = widened(hits=(hits, 5, 5, 5), scatter=(0.2, 0, 0, 0), window_scatter=0).conditions[0].levels
    assert levels.variance == pytest.approx(0.2**2 / hits + (0.5 * 0.2 * 0.2) ** 2)


def test_a_careful_hand_keeps_its_intervals():
    assert precision(widened()).worst.half_width_db == pytest.approx(
        precision(state()).worst.half_width_db, rel=1e-3
    )


def test_an_unknown_level_leaves_the_others_known():
    levels = widened(level=only(0, 1, np.nan, 1)).conditions[0].levels
    assert np.isnan(levels.variance).sum() == 1


def test_the_forecast_knows_that_the_bias_stays():
    more = advise(widened(scatter=(0.35, 0, 0, 0))).hits
    assert more > advise(state(scatter=(0.35, 0, 0, 0))).hits
    assert precision(widened(hits=(5 + more, 5, 5, 5), scatter=(0.35, 0, 0, 0))).met
    assert not precision(widened(hits=(4 + more, 5, 5, 5), scatter=(0.35, 0, 0, 0))).met
