"""Public names load on first use, and optional libraries only when they are asked for."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import qbb


@pytest.mark.parametrize("package", [qbb, qbb.adapters], ids=lambda package: package.__name__)
def test_type_checkers_see_the_names_that_exist(package):
    (branch,) = [
        node for node in ast.parse(Path(package.__file__).read_text()).body if isinstance(node, ast.If)
    ]
    typed = {name.asname: node.module for node in branch.body for name in node.names}
    assert typed == {name: f"{package.__name__}.{home}" for name, home in package._HOMES.items()}
    assert set(typed) <= set(dir(package))
    assert not hasattr(package, "no_such_name")


def test_every_public_name_loads():
    assert all(getattr(qbb, name) is not None for name in qbb.__all__)
    assert not any(isinstance(getattr(qbb, name), type(qbb)) for name in qbb.__all__)


def test_one_adapter_imports_no_other_library():
    code = "import sys; from qbb.adapters import max_cut; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {"networkx", "pyomo", "dimod", "cvxpy", "gurobipy", "numba"} & set(modules.split()) == {"networkx"}


@pytest.mark.parametrize(
    ("extra", "module"),
    [("pyomo", "pyomo.environ"), ("dimod", "dimod"), ("cvxpy", "cvxpy"), ("gurobi", "gurobipy")],
)
def test_a_missing_library_names_its_extra(monkeypatch, extra, module):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, f"qbb.adapters.{extra}", raising=False)
    with pytest.raises(qbb.QbbError, match=rf"\[{extra}\]") as caught:
        import_module(f"qbb.adapters.{extra}")
    assert isinstance(caught.value, ImportError)
