import math

import pytest

import qbb
from qbb.formats import report


def progress(seconds, x=None):
    values = {"objective": -1.23456789e-100, "bound": -math.inf, "gap": math.inf, "done": 0.999}
    return qbb.Progress(x=x, nodes=10**10, open_nodes=10**8, seconds=seconds, **values)


def test_the_log_has_each_incumbent_and_thins_out_between():
    lines = []
    log = report.Log(lines.append)
    for tick in range(6000):
        log(progress(tick / 10, x=[0] if tick in (5, 6, 4000) else None))
    assert lines[0] == report.HEADER
    assert [line.split()[1] for line in lines if line.startswith("*")] == ["0.5", "0.6", "400.0"]
    assert 20 < len(lines) < 50
    assert {len(line) for line in lines} == {report.WIDTH}
    assert lines[-1].endswith(" 99%")


@pytest.mark.parametrize(
    ("gap", "text"), [(0, "0%"), (9.9e-7, "9.9e-05%"), (0.012345, "1.23%"), (50, ">999%"), (math.inf, "-")]
)
def test_gaps(gap, text):
    assert report.percent(gap) == text


def test_a_long_point_is_wrapped_and_whole():
    words = [str(i / 7) for i in range(100)]
    text = report.fields(x=words)
    assert text.split() == ["x", *words]
    assert max(map(len, text.splitlines())) <= report.WIDTH
