"""What holds for every reader: encodings, layout, detection, the sense, and errors."""

import codecs
import gzip
import io
import re
import subprocess
import sys

import pytest

import qbb
from qbb import formats
from tests.formats.samples import JSON, MAXCUT, MIXED, MPS, QUBO, SAMPLES, assert_same, edited

COMMENTS = {"lp": "\\", "mps": "*", "qplib": "!", "json": "//"}

VARIANTS = {
    "clean": lambda text, _: text,
    "utf-8 mark": lambda text, _: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text, _: text.encode("utf-16"),
    "utf-16 big-endian": lambda text, _: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text, _: text.encode("utf-16-le"),
    "utf-32": lambda text, _: text.encode("utf-32"),
    "crlf": lambda text, _: text.replace("\n", "\r\n"),
    "cr": lambda text, _: text.replace("\n", "\r"),
    "ctrl-z": lambda text, _: text + "\x1a",
    "no last line end": lambda text, _: text.rstrip(),
    "tabs": lambda text, _: text.replace(" ", "\t"),
    "indented": lambda text, _: "  " + text.replace("\n", " \n  "),
    "blank lines": lambda text, _: "\n" + text.replace("\n", "\n \n\n"),
    "comments": lambda text, mark: f"{mark} 1 2 3\n" + text.replace("\n", f"\n{mark} [ End\n"),
    "comment in a code page": lambda text, mark: f"{mark} Größe\n{text}".encode("cp1252"),
    "exponents": lambda text, _: re.sub(r"(?<![\d.])(\d)\.5\b", r"\g<1>.50E+00", text),
    "gzip": lambda text, _: gzip.compress(text.encode()),
    "gzip of utf-16": lambda text, _: gzip.compress(text.encode("utf-16")),
}


def test_every_format_has_a_sample():
    assert set(SAMPLES) == set(formats.FORMATS)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("format", SAMPLES)
def test_variants_give_the_clean_problem_by_extension_and_by_contents(load, format, variant):
    text, expected = SAMPLES[format]
    contents = VARIANTS[variant](text, COMMENTS.get(format, "#"))
    reading = load(f"a.{format.upper()}.gz", contents)
    assert_same(reading.problem, expected)
    assert not reading.warnings
    assert_same(load("a.txt", contents).problem, expected)


@pytest.mark.parametrize("change", [str.lower, str.upper])
@pytest.mark.parametrize("format", ["lp", "mps", "qplib"])
def test_keywords_in_any_letter_case(load, format, change):
    text = re.sub(r"\b[XYZ]\b", lambda name: name[0].lower(), change(SAMPLES[format][0]))
    assert_same(load(f"a.{format}", text).problem, MIXED)


@pytest.mark.parametrize("format", ["lp", "mps", "qplib", "boxqp", "maxcut", "qubo"])
def test_typeset_minus_signs_and_blanks(load, format):
    text, expected = SAMPLES[format]
    text = text.replace("-", "\N{MINUS SIGN}").replace(" ", "\N{NO-BREAK SPACE}")
    assert_same(load(f"a.{format}", text).problem, expected)


@pytest.mark.parametrize("word", ["+1.5", "15e-1", ".15E1", "0.15D+01", "01.50"])
def test_spellings_of_a_number(load, word):
    assert_same(load("a.sparse", edited(QUBO, "1.5", word)).problem, SAMPLES["qubo"][1])


@pytest.mark.parametrize("format", SAMPLES)
def test_a_decimal_comma_is_refused(refusal, format):
    text = re.sub(r"(?<=\d)\.(?=2?5\b)", ",", SAMPLES[format][0])
    assert re.search(r"line \d|Q\[", refusal(f"a.{format}", text))


@pytest.mark.parametrize("word", ["NaN", "Infinity", "1e999"])
@pytest.mark.parametrize("format", SAMPLES)
def test_a_coefficient_that_is_not_finite_is_refused(refusal, format, word):
    text = re.sub(r"\b\d\.2?5\b", word, SAMPLES[format][0], count=1)
    assert re.search(r"line \d|Q\[|too large", refusal(f"a.{format}", text))


@pytest.mark.parametrize("format", SAMPLES)
def test_a_file_cut_after_any_line_is_refused(refusal, format):
    lines = SAMPLES[format][0].splitlines(keepends=True)
    for count in range(len(lines)):
        refusal(f"a.{format}", "".join(lines[:count]))


@pytest.mark.parametrize("format", ["json", "lp", "mps", "qplib"])
def test_names_are_utf8_and_a_code_page_is_not_guessed(load, refusal, format):
    text = re.sub(r"\bz\b", "größe", SAMPLES[format][0])
    assert load(f"a.{format}", text).problem.names == ("x", "y", "größe")
    assert "save the file as UTF-8" in refusal(f"a.{format}", text.encode("cp1252"))


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b" \n", "empty"),
        (gzip.compress(JSON.encode())[:-9], "truncated"),
        (b"PK\x03\x04", "zip archive"),
        (b"\x89PNG\0\0", "not a text file"),
        (JSON.encode("utf-16")[:-1], "not valid UTF-16"),
        (b"Dear reader", "--format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_contents(refusal, contents, cause):
    assert cause in refusal("a", contents)


def test_unreadable_paths(tmp_path):
    with pytest.raises(qbb.InputError, match=r"a\\x1b\.json: cannot read the file: No such file"):
        qbb.read(tmp_path / "a\x1b.json")
    for path in (tmp_path, "a\0b", None):
        with pytest.raises(qbb.InputError):
            qbb.read(path)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(MPS.encode()))))
    assert_same(qbb.read("-"), MIXED)
    monkeypatch.setattr(sys, "stdin", io.StringIO("{"))
    with pytest.raises(qbb.InputError, match="standard input: line 1"):
        qbb.read("-")


def test_the_format_option_overrides_the_extension(load):
    assert_same(load("a.lp", JSON, format="JSON").problem, MIXED)
    with pytest.raises(qbb.InputError, match="did you mean 'maxcut'"):
        load("a", MAXCUT, format="max-cut")


@pytest.mark.parametrize("format", ["boxqp", "maxcut", "qubo"])
@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_sense_option_applies_where_the_file_is_silent(load, format, sense):
    reading = load(f"a.{format}", SAMPLES[format][0], sense=sense)
    assert reading.problem.sense == sense
    assert f"{sense}imise" in reading.description


@pytest.mark.parametrize("format", ["json", "lp", "mps", "qplib"])
def test_the_sense_option_cannot_contradict_the_file(load, refusal, format):
    text = SAMPLES[format][0]
    assert load(f"a.{format}", text, sense="Maximise").problem.sense == "max"
    assert "--sense" in refusal(f"a.{format}", text, sense="min")


@pytest.mark.parametrize(("format", "statement"), [("json", '"sense": "max",'), ("mps", "OBJSENSE\n    MAX")])
def test_an_optional_sense_defaults_to_min(load, format, statement):
    text = edited(SAMPLES[format][0], statement, "")
    assert load(f"a.{format}", text).problem.sense == "min"
    assert load(f"a.{format}", text, sense="max").problem.sense == "max"


def test_dense_json_imports_nothing_heavy_and_highs_prints_nothing(tmp_path):
    (tmp_path / "a.json").write_text(JSON)
    (tmp_path / "a.mps").write_text(MPS)
    code = (
        "import sys, qbb; qbb.read('a.json'); "
        "assert not {'scipy', 'numba', 'highspy'} & set(sys.modules); qbb.read('a.mps')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.json", "a.mps"]
