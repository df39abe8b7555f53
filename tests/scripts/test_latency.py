from scripts import latency


def test_there_is_a_row_for_each_family(capsys):
    latency.main(["--n", "4", "--count", "1", "--cpu"])
    rows = capsys.readouterr().out.splitlines()[1:]
    assert [row.rsplit(maxsplit=3)[0] for row in rows] == list(latency.families(4, 0))
