"""Damaged files give a problem or a QbbError, and nothing else."""

import gzip
import json
import random
import re

import pytest

import qbb
from tests.formats.samples import JSON, SAMPLES

TRIALS = 300
WORDS = [
    *'0 -1 2 1.5 1e308 -1e999 1e-320 nan inf 99999999999 x é ² _ " [ ] { } , : = <= * ^ + - \\ #'.split(),  # noqa: SIM905
    *("", "\n", "\x0c", "\x1b", "\u2028", "9" * 5000, "End", "free", "Semi", "SC", "N", "RANGES", "QMATRIX"),
]
VALUES = [None, True, -1, 0, 2.5, 1e308, 10**400, float("nan"), "", "spin", "\ud800", [], {}, [[]], [None]]


def damaged_text(text, rng):
    for _ in range(rng.randint(1, 3)):
        parts = text.splitlines(keepends=True) if rng.random() < 0.3 else re.findall(r"[\w.]+|\W", text)
        if not parts:
            break
        i, j = rng.randrange(len(parts)), rng.randrange(len(parts))
        parts[i] = rng.choice(["", parts[j], parts[i] + parts[j], rng.choice(WORDS), rng.choice(WORDS)])
        text = "".join(parts)
    return text


def damaged_bytes(text, rng):
    data = bytearray(
        rng.choice([text.encode(), text.encode("utf-16"), gzip.compress(text.encode(), mtime=0)])
    )
    data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def damaged_value(value, rng):
    if not isinstance(value, list | dict) or not value or rng.random() < 0.15:
        return rng.choice([*VALUES, [value], {"union": value}, {"shape": [3, 3], "entries": value}])
    copy = value.copy()
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy[key] = damaged_value(value[key], rng)
    return copy


def is_read(load, name, contents):
    try:
        load(name, contents)
    except qbb.QbbError as error:
        assert str(error).isprintable() and len(str(error)) < 600
        return False
    return True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", SAMPLES)
def test_damaged_files(load, format):
    rng = random.Random(format)
    outcomes = set()
    for _ in range(TRIALS):
        damage = damaged_text if rng.random() < 0.8 else damaged_bytes
        outcomes.add(is_read(load, rng.choice(["a", f"a.{format}"]), damage(SAMPLES[format][0], rng)))
    assert outcomes == {True, False}


@pytest.mark.filterwarnings("error")
def test_valid_json_of_the_wrong_structure(load):
    rng = random.Random(0)
    sparse = {**json.loads(JSON), "Q": {"shape": [3, 3], "entries": [[0, 1, 2]]}}
    texts = (
        json.dumps(damaged_value(rng.choice([json.loads(JSON), sparse]), rng)) for _ in range(3 * TRIALS)
    )
    assert {is_read(load, "a.json", text) for text in texts} == {True, False}
