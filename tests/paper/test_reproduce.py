"""The smallest row of each table."""

import shutil

import pytest

from scripts import reproduce


def table(capsys, *arguments):
    reproduce.main([str(argument) for argument in arguments])
    headings, _, *rows = (line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines())
    assert rows
    return [dict(zip(headings, row, strict=True)) for row in rows]


@pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")
def test_table_1(capsys):
    (row,) = table(capsys, "table1", "--sizes", 50)
    assert 0 < float(row["error"]) < 1e-3


def test_table_2(capsys):
    pytest.importorskip("cvxopt")
    for row in table(capsys, "table2", "--sizes", 30):
        assert float(row["Algorithm 1"]) <= float(row["(BW)"]) <= float(row["optimum"])
        assert float(row["below (BW)"].rstrip("%")) < 0.5


def test_table_3(capsys, data):
    (row,) = table(capsys, "table3", data, "--sizes", 20)
    assert row["instances"] == row["with the paper's RLT"] == "3"
    assert float(row["Alg 1+, paper"]) - 1 < float(row["Alg 1+"]) <= 100


def test_every_tree_finishes(capsys):
    pytest.importorskip("cvxopt")
    for row in table(capsys, "qmist", "--sizes", 10):
        assert not any(cell.startswith(">") for cell in row.values())


def test_a_folder_without_the_instances(capsys, tmp_path):
    with pytest.raises(SystemExit):
        reproduce.main(["table4", str(tmp_path)])
    assert "spar100-025-1" in capsys.readouterr().err
