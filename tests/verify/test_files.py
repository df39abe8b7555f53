"""Files that are no proofs, or are damaged or too large."""

import gzip
import math
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import qbb
from qbb import verify
from qbb.proof.file import encode
from qbb.verify import survey
from qbb.verify.records import COUNT, HEAD, LARGEST_RECORD, MAGIC, Signs, Split, Surface, read
from tests.verify import cases
from tests.verify.cases import HEADER, claim_of, plain_bytes, step

PROBLEM = qbb.Problem([[0]], [1], qbb.Integer(0, 1000))
WHOLE = plain_bytes([step(Signs())], claim_of(PROBLEM, 0))


def zipped(data):
    return gzip.compress(data, 1, mtime=0)


def after_header(*parts):
    return zipped(HEADER + b"".join(parts))


FILES = {
    "empty": (b"", "not a proof file"),
    "text": (b'{"Q": [[0]]}', "not a proof file"),
    "not compressed": (WHOLE, "not a proof file"),
    "other compressed text": (zipped(b"NAME model\nROWS\n"), "not a proof file"),
    "a later version": (
        zipped(MAGIC + COUNT.pack(2) + WHOLE[len(HEADER) :]),
        "version 2; this checker reads 1",
    ),
    "no version": (zipped(MAGIC), "cut short at its start"),
    "no claim": (after_header(encode(step(Signs()))), "cut short at record 2"),
    "an unknown letter": (after_header(HEAD.pack(b"Z", 0, 0)), "no kind of record has the letter b'Z'"),
    "a record of gigabytes": (after_header(HEAD.pack(b"S", 0, 2**32 - 1)), "declares 4294967295 bytes"),
    "a large record that is not there": (after_header(HEAD.pack(b"S", 0, LARGEST_RECORD)), "cut short"),
    "an array of gigabytes": (
        after_header(HEAD.pack(b"G", 0, 4), COUNT.pack(2**32 - 1)),
        "longer than its record",
    ),
    "a missing array": (after_header(HEAD.pack(b"G", 0, 8), bytes(8)), "longer than its record"),
    "a padded record": (after_header(HEAD.pack(b"G", 0, 16), bytes(16)), "longer than its arrays"),
    "an infinite multiplier": (after_header(encode(step(Surface([math.inf], [], [], [])))), "not finite"),
    "a bound that is no number": (zipped(plain_bytes([], claim_of(PROBLEM, math.nan))), "not finite"),
    "data after the claim": (zipped(WHOLE + b"\0"), "something follows the claim"),
    "two proofs": (zipped(WHOLE) * 2, "something follows the claim"),
    "text after the archive": (zipped(WHOLE) + b"\r\n", "damaged"),
    "a wrong checksum": (zipped(WHOLE)[:-8] + bytes(4) + zipped(WHOLE)[-4:], "damaged"),
}


def test_the_file_that_the_others_spoil_is_a_proof(path):
    path.write_bytes(zipped(WHOLE))
    assert verify.check(PROBLEM, path)


@pytest.mark.parametrize("name", FILES)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(name, path):
    data, cause = FILES[name]
    path.write_bytes(data)
    with pytest.raises(qbb.InputError, match=cause) as error:
        verify.check(PROBLEM, path)
    assert str(error.value).startswith(f"{path}: ")


def test_a_missing_file_and_a_folder_are_refused(path):
    with pytest.raises(qbb.InputError, match="proof: No such file"):
        verify.check(PROBLEM, path)
    with pytest.raises(qbb.InputError, match="not a folder"):
        verify.check(PROBLEM, path.parent)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="no names for pipes")
def test_a_proof_in_a_pipe_is_checked_or_refused_as_a_pipe():
    source, sink = os.pipe()
    os.write(sink, zipped(WHOLE))
    os.close(sink)
    try:
        assert verify.check(PROBLEM, f"/dev/fd/{source}")
    except qbb.InputError as error:
        assert "pipe" in str(error)
    finally:
        os.close(source)


@pytest.mark.parametrize("beginning", [b"", HEADER, WHOLE], ids=["alone", "as records", "after the claim"])
def test_a_gigabyte_of_zeros_is_refused_without_unpacking_it(beginning, path):
    path.write_bytes(zipped(beginning) + gzip.compress(bytes(1 << 20)) * 1024)
    tracemalloc.start()
    try:
        with pytest.raises(qbb.InputError, match=r"not a proof file|damaged"):
            verify.check(PROBLEM, path)
        assert tracemalloc.get_traced_memory()[1] < 1 << 23
    finally:
        tracemalloc.stop()


def test_a_flood_of_steps_is_refused(path):
    with pytest.raises(qbb.InputError, match="more steps than bytes"):
        cases.verdict(path, PROBLEM, [step(Signs())] * 5000, claim_of(PROBLEM, 0))


def test_the_limit_is_on_the_nodes_that_are_open_at_one_time(path, monkeypatch):
    monkeypatch.setattr(survey, "_OPEN_BYTES", 10_000)
    splits = [step(Split([0], [k, k + 1]), node=k) for k in range(50)]
    leaves = [step(Signs(), node=k) for k in range(51)]
    by_turns = [record for pair in zip(splits, leaves, strict=False) for record in pair] + leaves[-1:]
    assert cases.verdict(path, PROBLEM, by_turns, claim_of(PROBLEM, 0)).leaves == 51
    with pytest.raises(qbb.InputError, match="too large: its open nodes"):
        cases.verdict(path, PROBLEM, splits + leaves, claim_of(PROBLEM, 0))


@pytest.mark.parametrize("layer", ["archive", "records"])
def test_a_proof_that_is_cut_short_is_refused(layer, path):
    problem, steps, claim = cases.proven("knapsacks", 2)
    data = plain_bytes(steps, claim)
    data, wrap = (zipped(data), bytes) if layer == "archive" else (data, zipped)
    boundaries = np.cumsum([len(HEADER), *(len(encode(record)) for record in steps)])
    for size in {*range(40), *range(0, len(data), 301), *boundaries, *range(len(data) - 40, len(data))}:
        if size < len(data):
            path.write_bytes(wrap(data[:size]))
            with pytest.raises(qbb.InputError, match=r"cut short|not a proof file"):
                verify.check(problem, path)


def flipped(random, data, first=0):
    data = bytearray(data)
    data[random.integers(first, len(data))] ^= 1 << random.integers(8)
    return bytes(data)


def test_a_flipped_bit_of_the_archive_is_noticed_unless_the_records_are_the_same(path):
    _, steps, claim = cases.proven("knapsacks", 2)
    random, data, refused = np.random.default_rng(0), plain_bytes(steps, claim), 0
    for _ in range(200):
        path.write_bytes(flipped(random, zipped(data)))
        try:
            assert HEADER + b"".join(map(encode, list(read(path)))) == data
        except qbb.InputError:
            refused += 1
    assert refused > 180


def test_a_flipped_bit_of_the_records_proves_nothing_false(path):
    problem, steps, _ = cases.proven("integers", 0)
    random, best, rejected = np.random.default_rng(0), cases.optimum(problem), 0
    data = plain_bytes(steps, claim_of(problem, best + 0.5))
    for _ in range(200):
        path.write_bytes(zipped(flipped(random, data, len(HEADER))))
        try:
            report = verify.check(problem, path)
        except qbb.InputError:
            continue
        assert not report or report.bound <= best
        rejected += not report
    assert rejected > 100


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\r", b"\n"),
        lambda data: data.replace(b"\0", b""),
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.decode("latin-1").encode(),
        lambda data: data.decode("latin-1").encode("utf-16"),
        lambda data: data.decode(errors="replace").encode(),
    ],
    ids=["crlf", "lf", "no nul", "bom", "utf-8", "utf-16", "replacement"],
)
def test_a_proof_that_was_converted_as_text_is_refused(convert, path):
    problem, steps, claim = cases.proven("knapsacks", 2)
    path.write_bytes(convert(zipped(plain_bytes(steps, claim))))
    with pytest.raises(qbb.InputError, match=r"damaged|cut short|not a proof file"):
        verify.check(problem, path)


def test_a_stored_proof_of_version_1_holds():
    here = Path(__file__).parent
    report = verify.check(
        qbb.read(here.parents[1] / "instances" / "boxqp-n40.json"), here / "boxqp-n40.proof"
    )
    assert report.objective == 1561 and 1561 <= report.bound <= 1561.002
