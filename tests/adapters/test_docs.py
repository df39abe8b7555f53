"""The examples of docs/embedding.md run, and print what their comments say."""

import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "embedding.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^## (\S+)$.*?^```python\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def test_every_library_has_an_example():
    assert [name for name, _ in EXAMPLES] == ["SciPy", "Pyomo", "CVXPY", "gurobipy", "dimod", "networkx"]


@pytest.mark.parametrize(("library", "code"), EXAMPLES, ids=[name for name, _ in EXAMPLES])
def test_example(library, code, capsys):
    pytest.importorskip(library.lower())
    exec(code, {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines()[-len(promised) :] == promised
