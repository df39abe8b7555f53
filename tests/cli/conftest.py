import json
from typing import NamedTuple

import pytest

import qbb
from qbb.cli.main import main
from scripts import generate

TINY = {"Q": [[1, 5], [-2, 1]], "q": [1, 0], "domains": {"integer": [-3, 3]}}  # least at -3, 3: -12


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in a folder that holds tiny.json."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiny.json").write_text(json.dumps(TINY))
    return lambda *words: Outcome(main(list(map(str, words))), *capsys.readouterr())


@pytest.fixture(scope="session")
def endless(tmp_path_factory):
    """An instance that no test will see solved."""
    path = tmp_path_factory.mktemp("instances") / "endless.json"
    qbb.write(generate.integer(200), path)
    return path
