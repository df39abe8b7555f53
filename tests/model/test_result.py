import json
import math

import numpy as np

import qbb
from qbb.model.result import relative_gap


def test_a_result_is_strict_json_with_integers_as_integers():
    result = qbb.Result(
        status="time_limit",
        objective=-0.0,
        bound=-math.inf,
        gap=math.inf,
        x=np.array([-0.0, 2, 0.5]),
        names=None,
        nodes=1,
        seconds=0.0,
    )
    text = json.dumps(result.to_dict(), allow_nan=False)
    assert '"objective": 0.0, "bound": null, "gap": null, "x": [0, 2, 0.5]' in text


def test_relative_gap():
    assert relative_gap(-4, -5) == 0.25
    assert relative_gap(0, 0) == 0
    assert relative_gap(0, -1) == relative_gap(None, -1) == math.inf
