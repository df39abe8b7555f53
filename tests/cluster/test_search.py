"""The search on a healthy cluster, and the ways to name one."""

import math
import os
import socket
import time

import psutil
import pytest

import qbb
from qbb.model.errors import BackendError
from tests.checkpoint.cases import chains
from tests.presolve.graph.cases import sparse_cut
from tests.search import cases
from tests.search.cases import WEAK, assert_encloses, assert_monotone
from tests.solving.cases import assert_proves

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(shared):
    with distributed.Client(shared.address, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_a_cluster_finds_the_same_optimum(family, client, optima):
    problem = family()
    result = qbb.solve(problem, client=client, triangles="off")
    assert result.nodes > 10
    assert "cluster" in result.timings
    assert_proves(result, problem, optima[family])
    assert_encloses(result, problem, optima[family])
    assert_monotone(result.history, problem)


def test_a_cluster_searches_the_core_of_a_graph(client):
    problem = sparse_cut(100, 240)
    result = qbb.solve(problem, client=client)
    assert (result.status, result.objective) == ("optimal", qbb.solve(problem, threads=1).objective)


@pytest.mark.parametrize("family", [cases.plain, cases.components])
@pytest.mark.parametrize("limit", [1, 20])
def test_a_node_limit_is_met_exactly(family, limit, client, optima):
    result = qbb.solve(family(), client=client, triangles="off", node_limit=limit)
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert_encloses(result, family(), optima[family])


def test_a_time_limit_frees_the_cluster_and_keeps_the_client_open(client):
    result = qbb.solve(cases.endless(), client=client, time_limit=1)
    assert result.status == "time_limit"
    assert -math.inf < result.bound < result.objective
    deadline = time.monotonic() + 60
    while tasks := client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks)):
        assert time.monotonic() < deadline, tasks
        time.sleep(0.05)


def test_a_checkpoint_moves_between_one_machine_and_a_cluster(shared, tmp_path, optima):
    problem, options = cases.symmetric(), WEAK | {"checkpoint": tmp_path / "search.qbb"}
    first = qbb.solve(problem, scheduler=shared.address, node_limit=5, **options)
    second = qbb.solve(problem, node_limit=0, **options)
    assert (second.nodes, second.objective, second.bound) == (5, first.objective, first.bound)
    assert_proves(qbb.solve(problem, scheduler=shared.address, **options), problem, optima[cases.symmetric])


def test_sparse_parts_with_rows_are_searched_as_on_one_machine(client):
    problem = chains(320, 160, rows=True)
    local, remote = qbb.solve(problem, threads=1), qbb.solve(problem, client=client)
    assert "cluster" in remote.timings
    assert_proves(remote, problem, local.objective)


def test_a_worker_with_another_qbb_is_named(client, monkeypatch):
    monkeypatch.setattr("qbb.cluster.link.__version__", "0.0.other")
    with pytest.raises(BackendError, match=r"a worker has qbb .* 0\.0\.other"):
        qbb.solve(cases.plain(), client=client)


def test_a_local_cluster_leaves_nothing_behind(optima, capfd):
    def workers():
        return {child for child in psutil.Process().children() if "spawn_main" in " ".join(child.cmdline())}

    environment, before, during = dict(os.environ), workers(), set()
    result = qbb.solve(
        cases.plain(), scheduler="local", threads=2, callback=lambda _: during.update(workers())
    )
    assert_proves(result, cases.plain(), optima[cases.plain])
    assert (len(during - before), workers(), dict(os.environ)) == (2, before, environment)
    assert capfd.readouterr() == ("", "")


def test_bad_clients_are_refused(shared, client):
    with pytest.raises(qbb.InputError, match="client: expected a synchronous"):
        qbb.solve(cases.plain(), client=shared.address)
    with pytest.raises(qbb.InputError, match="not both"):
        qbb.solve(cases.plain(), client=client, scheduler=shared.address)
    with distributed.Client(shared.address, set_as_default=False) as closed:
        pass
    with pytest.raises(BackendError, match="not connected"):
        qbb.solve(cases.plain(), client=closed)


def test_an_empty_address_is_refused():
    with pytest.raises(qbb.InputError, match="scheduler: expected an address"):
        qbb.solve(cases.plain(), scheduler=" ")


def test_an_address_without_a_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("qbb.cluster.connection._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(BackendError, match=f"cannot reach a Dask scheduler at '{address}'"):
            qbb.solve(cases.plain(), scheduler=address)
