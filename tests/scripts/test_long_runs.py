import os

import pytest

import qbb
from scripts import generate, long_runs


@pytest.fixture
def instance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qbb.write(generate.mixed(50), "instance.json")
    return "instance.json"


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_kills_compares_the_ends_and_the_bounds(instance, capsys):
    long_runs.main(["kills", instance, "--triangles", "off", "--count", "1"])
    out = capsys.readouterr().out
    assert "\n0 of " in out.partition("during a save")[2]
    assert "both end at the same optimum" in out


@pytest.mark.parametrize(("interval", "code", "words"), [("0", 0, "of the time"), ("1e6", 1, "harder")])
def test_saves_needs_a_search_that_outlasts_the_interval(interval, code, words, instance, capsys):
    assert long_runs.main(["saves", instance, "--checkpoint-interval", interval]) == code
    assert words in capsys.readouterr().out
