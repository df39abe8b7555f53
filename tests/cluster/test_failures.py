"""Workers that come and go, and a scheduler that is lost."""

import json
import os
import re
import signal

import pytest

import qbb
from qbb.model.errors import BackendError
from tests.cli.test_process import started
from tests.search import cases
from tests.search.cases import WEAK, assert_encloses, assert_monotone
from tests.solving.cases import assert_proves

pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL and SIGSTOP")

PATIENCE = 300  # seconds after which a search that hangs fails its test


def solve(cluster, **options):
    return qbb.solve(cases.plain(), scheduler=cluster.address, time_limit=PATIENCE, **WEAK, **options)


def test_the_nodes_of_a_killed_worker_go_to_another(cluster, optima):
    cluster.add_worker()
    victim = cluster.add_worker(fatal_node=3)
    result = solve(cluster)
    assert victim.poll() == -signal.SIGKILL
    assert_proves(result, cases.plain(), optima[cases.plain])
    assert_encloses(result, cases.plain(), optima[cases.plain])
    assert_monotone(result.history, cases.plain())


def test_a_search_without_workers_warns_and_waits_for_one_to_join(cluster, optima, monkeypatch):
    monkeypatch.setattr("qbb.cluster.coordinator._LONELY", 0.0)
    workers, joined_at = [], []
    fatal_nodes = iter([1, 20, 0])  # the first worker dies on the root, and so with the optimum in its hands

    def recruit(progress):
        if caught and all(worker.poll() for worker in workers):
            joined_at.append(progress.nodes)
            workers.append(cluster.add_worker(fatal_node=next(fatal_nodes)))

    with pytest.warns(UserWarning, match="no workers") as caught:
        result = solve(cluster, callback=recruit)
    assert 0 == joined_at[1] < joined_at[2] < result.nodes
    assert_proves(result, cases.plain(), optima[cases.plain])
    assert_encloses(result, cases.plain(), optima[cases.plain])


def test_a_node_that_kills_its_workers_ends_the_search(cluster, monkeypatch):
    monkeypatch.setattr("qbb.cluster.coordinator._MAX_LOSSES", 1)
    cluster.add_worker(fatal_node=1)
    with pytest.raises(BackendError, match="died on one node"):
        solve(cluster)


@pytest.mark.parametrize("name", ["SIGKILL", "SIGSTOP"])
def test_a_dead_or_silent_scheduler_gives_an_error_and_a_checkpoint(
    name, cluster, tmp_path, optima, monkeypatch
):
    path = tmp_path / "search.qbb"
    cluster.add_worker()

    def strike(progress):
        if progress.nodes:
            cluster.scheduler.send_signal(getattr(signal, name))
            if name == "SIGSTOP":
                monkeypatch.setattr("qbb.cluster.coordinator._SILENCE", 0.3)

    with pytest.raises(BackendError, match=f"lost the Dask scheduler at {cluster.address}"):
        solve(cluster, checkpoint=path, callback=strike)
    cases.handicap(monkeypatch.setattr)
    stored = qbb.solve(cases.plain(), checkpoint=path, node_limit=0)
    assert (stored.status, stored.nodes > 0) == ("node_limit", True)
    assert_proves(qbb.solve(cases.plain(), checkpoint=path, **WEAK), cases.plain(), optima[cases.plain])


@pytest.fixture
def endless(tmp_path):
    qbb.write(cases.endless(), tmp_path / "endless.json")
    return tmp_path / "endless.json"


def test_the_command_line_reports_a_lost_scheduler_without_a_traceback(cluster, endless):
    words = "--scheduler", cluster.address, "--triangles", "off", "--time-limit", PATIENCE
    with started(endless, *words) as process:
        cluster.add_worker()
        next(line for line in process.stderr if re.match(rb"\*? +[\d.]+ +[1-9]", line))  # a node is solved
        cluster.scheduler.kill()
        _, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 2
    assert b"error: lost the Dask scheduler" in err
    assert b"Traceback" not in err


def test_ctrl_c_in_a_terminal_stops_a_local_cluster_without_a_traceback(endless):
    words = "--scheduler", "local", "--threads", 1, "--json", "--time-limit", PATIENCE
    with started(endless, *words, start_new_session=True) as process:
        next(line for line in process.stderr if line.startswith(b"*"))
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, json.loads(out)["status"]) == (130, "interrupted")
    assert b"Traceback" not in err
