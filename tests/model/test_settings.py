import math

import numpy as np
import pytest

import qbb
from qbb.model.settings import thread_count, with_options


def test_options_override_settings():
    settings = with_options(qbb.Settings(gap=0, seed=3), {"seed": np.int64(4), "time_limit": math.inf})
    assert settings == qbb.Settings(gap=0, seed=4, time_limit=math.inf)
    assert thread_count(qbb.Settings(threads=3)) == 3
    assert thread_count(settings) >= 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"timelimit": 1}, "did you mean 'time_limit'"),
        ({"master": "Gurobi"}, "did you mean 'gurobi'"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": math.nan}, "time_limit"),
        ({"time_limit": "60"}, "time_limit"),
        ({"gap": None}, "gap"),
        ({"gap": math.inf}, "gap"),
        ({"feasibility_tolerance": -1e-9}, "feasibility_tolerance.*at least 0"),
        ({"feasibility_tolerance": 0.1}, "feasibility_tolerance.*at most 0.01"),
        ({"feasibility_tolerance": math.inf}, "feasibility_tolerance"),
        ({"feasibility_tolerance": math.nan}, "feasibility_tolerance"),
        ({"feasibility_tolerance": None}, "feasibility_tolerance"),
        ({"feasibility_tolerance": "1e-6"}, "feasibility_tolerance"),
        ({"threads": 0}, "threads"),
        ({"threads": True}, "threads"),
        ({"node_limit": 1.5}, "node_limit"),
        ({"seed": -1}, "seed"),
        ({"pool_reuse": "no"}, "pool_reuse"),
        ({"checkpoint": 1}, "checkpoint"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(qbb.InputError, match=cause):
        with_options(None, options)
