from pathlib import Path

import pytest

import qbb
from scripts import records
from scripts.records import Record


@pytest.mark.parametrize(
    ("column", "cell", "proven"),
    [
        ("proven", "yes", True),
        ("proven", "no", False),
        ("proven", "second-hand", False),
        ("known from", "SCIP", True),
        ("known from", "best known; the best bound is 1", False),
        ("source", "a table (tag best: not proven)", False),
    ],
)
def test_what_counts_as_proven(tmp_path, column, cell, proven):
    (tmp_path / "optima.csv").write_text(f"file,optimum,{column}\nx/a.lp,2.5,{cell}\nopen.lp,,{cell}\n")
    assert records.below(tmp_path) == {tmp_path / "x/a.lp": Record(2.5, proven)}


def test_a_table_from_elsewhere_matches_the_longest_ending():
    table = {Path("a.lp"): Record(1, True), Path("x/a.lp"): Record(2, True)}
    found = [records.by_ending(table, Path(path)) for path in ("d/x/a.lp", "d/y/a.lp", "d/x/aa.lp")]
    assert found == [Record(2, True), Record(1, True), None]


@pytest.mark.parametrize(
    ("text", "message"),
    [("name,value\n", "expected the columns"), ("file,optimum\na,nan\n", ":2: expected a finite number")],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    (tmp_path / "optima.csv").write_text(text)
    with pytest.raises(qbb.InputError, match=message):
        records.below(tmp_path)
