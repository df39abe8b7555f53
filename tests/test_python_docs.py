"""The examples of the README and the Python docs print what they promise. The list of options is whole."""

import re
from dataclasses import fields
from pathlib import Path

import pytest

import qbb

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
README = (ROOT / "README.md").read_text(encoding="utf-8")
PROOFS = (ROOT / "docs" / "proofs.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^```python\n(.*?)^```", PAGE + README + PROOFS, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
def test_example(code, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path if code in PROOFS else ROOT)
    exec(code, {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_every_option_is_listed_with_its_default():
    for field in fields(qbb.Settings):
        listed = re.search(rf"`{field.name}(?:=([^`]+))?`", PAGE.partition("## Options")[2])
        assert listed
        assert eval(listed[1] or "None") == field.default
