"""Everything that shapes a kernel's code is in its key."""

import ast
import sys
from pathlib import Path

import llvmlite
import networkx as nx
import numba
import numpy as np
import pytest

import qbb
from qbb.support.cache import sources, target


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (sys, "hexversion"),
        (numba, "__version__"),
        (llvmlite, "__version__"),
        (np, "__version__"),
        (target, "__version__"),
        *((numba.config, name) for name in ("CPU_NAME", "CPU_FEATURES", *target._SETTINGS)),
    ],
)
def test_the_target_depends_on(owner, name, monkeypatch):
    digest = target.target_digest.__wrapped__
    before = digest()
    monkeypatch.setattr(owner, name, "other")  # fails too if numba has renamed a setting
    assert digest() != before


@pytest.mark.parametrize("avx", [True, False])
def test_the_features_are_those_that_numba_compiles_for(avx, monkeypatch):
    from numba.core.codegen import get_host_cpu_features

    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    monkeypatch.setattr(numba.config, "ENABLE_AVX", avx)
    assert target.cpu_features() == get_host_cpu_features()


def run_at_import(node):
    for child in ast.iter_child_nodes(node):
        for_types = isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"
        if not (for_types or isinstance(child, ast.FunctionDef)):
            yield child
            yield from run_at_import(child)


def test_every_import_between_the_modules_of_qbb_is_found():
    checked = 0
    package = Path(qbb.__file__).parent
    adapters = set(package.glob("adapters/*.py"))  # they guard their imports, and no kernel uses them
    for path in set(package.rglob("*.py")) - adapters:
        for node in run_at_import(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            else:
                names = {alias.name for alias in node.names} if isinstance(node, ast.Import) else set()
            own = {name for name in names if name.partition(".")[0] == "qbb"}
            assert own <= sources._read(str(path)).imports, path
            checked += len(own)
    assert checked


def test_no_key_depends_on_the_order_of_imports():
    """A module in a cycle is compiled while the others have made only some of their imports."""
    package = Path(qbb.__file__).parent
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = nx.DiGraph(
        {name: sources._read(str(path)).imports & files.keys() for name, path in files.items()}
    )
    compiled = {name for name, path in files.items() if b"kernel\ndef " in path.read_bytes()}
    assert compiled
    assert not compiled & {name for cycle in nx.simple_cycles(graph) for name in cycle}
