"""The examples of docs/python.md and the README print what they promise. The list of options is whole."""

import re
from dataclasses import fields
from pathlib import Path

import pytest

import qbb

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
README = (ROOT / "README.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^```python\n(.*?)^```", PAGE + README, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
def test_example(code, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_every_option_is_listed_with_its_default():
    for field in fields(qbb.Settings):
        listed = re.search(rf"`{field.name}(?:=([^`]+))?`", PAGE.partition("## Options")[2])
        assert listed
        assert eval(listed[1] or "None") == field.default
