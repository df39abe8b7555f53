import pytest

import qbb
from qbb import verify
from scripts import generate, proofs


@pytest.fixture
def folder(tmp_path):
    qbb.write(generate.integer(8), tmp_path / "a.json")
    qbb.write(qbb.Problem([[1]], None, "binary", constraints=([[1]], 2, 2)), tmp_path / "b.json")
    return str(tmp_path)


def test_each_instance_gets_a_line_and_the_suite_a_summary(folder, capsys):
    assert proofs.main([folder, "*.json"]) == 0
    _, *lines, summary = capsys.readouterr().out.splitlines()
    assert [(*line.split()[:2], line.split()[-1]) for line in lines] == [
        ("a", "optimal", "verified"),
        ("b", "infeasible", "verified"),
    ]
    assert summary.startswith("*.json: 2 of 2 verified, 1 optimal. ")


def test_a_rejected_proof_is_shown_and_fails_the_run(folder, capsys, monkeypatch):
    monkeypatch.setattr(verify, "check", lambda *_, **__: verify.Report(False, "step 1 fails"))
    assert proofs.main([folder, "*.json", "--only", "a"]) == 1
    out = capsys.readouterr().out
    assert "REJECTED: step 1 fails" in out and "0 of 1 verified" in out
