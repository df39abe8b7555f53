"""Files whose checksum is right, and whose contents are not."""

import hashlib
import io
import json
import zipfile

import numpy as np
import pytest

from qbb.checkpoint.archive import pack, unpack
from tests.checkpoint.cases import HERE, assert_refused, kept

pytestmark = pytest.mark.filterwarnings("error")

NEW, OLD = "format-2", "format-1-integer-slack"
HEADERS, ARRAYS = (
    {name: unpack((HERE / f"{name}.qbb").read_bytes())[k] for name in (NEW, OLD)} for k in (0, 1)
)


def assert_damaged(path, file, header=None, arrays=None, cause=""):
    data = pack(header or HEADERS[file], arrays or ARRAYS[file])
    assert_refused(path, data, f"damaged.*{cause}", kept(file, path))


def with_first(array, value):
    array = array.astype(np.result_type(array, np.array(value)))
    array.flat[0] = value
    return array


@pytest.mark.parametrize("file", [NEW, OLD])
def test_any_array_that_is_missing_misshapen_or_not_a_number_is_refused(file, path):
    for name, array in ARRAYS[file].items():
        others = {key: value for key, value in ARRAYS[file].items() if key != name}
        assert_damaged(path, file, arrays=others)
        changes = [
            array[None],
            np.append(array, array.dtype.type(1)),
            array.astype(complex),
            array.astype(str),
        ]
        changes += [with_first(array, np.nan)] if array.size else []
        changes += (
            [array[:-1]] if array.ndim and array.size and name not in ("history", "0/incumbent") else []
        )
        for changed in changes:
            assert_damaged(path, file, arrays=others | {name: changed})


@pytest.mark.parametrize(
    ("file", "names"),
    [
        (
            NEW,
            "variables part_variables part_rows part_mirrors part_nodes domain_pieces solved has_incumbent",
        ),
        (NEW, "Q_entries Q_low_entries row_entries row_column mirror_members mirror_pivot member box_value"),
        (OLD, "0/variables 0/slack 0/first_piece 0/pivots 0/solved 0/node_lower 0/node_upper"),
    ],
)
def test_any_index_or_size_out_of_range_is_refused(file, names, path):
    for name in names.split():
        for value in (-9, 2**62, -(2**63)):
            assert_damaged(path, file, arrays=ARRAYS[file] | {name: with_first(ARRAYS[file][name], value)})


@pytest.mark.parametrize(
    ("file", "name", "change", "cause"),
    [
        (NEW, "variables", lambda a: with_first(a, a[1]), "in two parts"),
        (NEW, "upper", lambda a: a + 1, "neither fixed nor in a part"),
        (NEW, "piece_lower", lambda a: a - 1, "order|not within the instance's"),
        (NEW, "piece_lower", lambda a: a + 0.5, "order|fractional"),
        (NEW, "piece_integer", lambda a: 0 * a, "not within the instance's"),
        (NEW, "Q_value", lambda a: with_first(a, a[0] + 1e-3), "objective is not the instance's"),
        (NEW, "Q_full", lambda a: 0 * a, "Q_column has the shape"),
        (NEW, "Q_low_full", lambda a: a + 1, "lacks entries"),
        (NEW, "q", lambda a: with_first(a, a[0] + 1e-3), "objective is not the instance's"),
        (NEW, "q_low", lambda a: a + 1, "objective is not the instance's"),
        (NEW, "constant", lambda a: a + 1e-3, "objective is not the instance's"),
        (NEW, "row_column", lambda a: with_first(a, a[1]), "row_column is out of order"),
        (NEW, "row_value", lambda a: with_first(a, 0), "zero"),
        (NEW, "row_lower", lambda a: a + 1e3, "cross"),
        (NEW, "row_lost", lambda a: a + np.inf, "allowance"),
        (NEW, "member", lambda a: with_first(a, a[1]), "two mirrors"),
        (NEW, "box_value", lambda a: a + 0.5, "node's box"),
        (NEW, "node_share", lambda a: a * 0 + 1, "node_share"),
        (NEW, "incumbent", lambda a: a + 9, "best point"),
        (OLD, "0/first_piece", lambda a: a[[0, 2, 1, *range(3, len(a))]], "first_piece is out of order"),
        (OLD, "0/slack", lambda a: a[::-1], "slack does not match"),
        (OLD, "0/A", lambda a: -a, "slack does not match"),
        (OLD, "0/q", lambda a: a + 1, "depends on a slack"),
        (OLD, "0/Q", lambda a: 2 * a, "objective is not the instance's"),
        (OLD, "0/pivots", lambda a: np.roll(np.arange(len(a)), 1), "outside its mirror"),
    ],
)
def test_contents_that_contradict_each_other_or_the_instance_are_refused(file, name, change, cause, path):
    assert_damaged(path, file, None, ARRAYS[file] | {name: change(ARRAYS[file][name])}, f"({cause})")


@pytest.mark.parametrize("file", [NEW, OLD])
def test_a_header_entry_that_is_missing_or_wrong_is_refused(file, path):
    header = HEADERS[file]
    for name in header.keys() - {"qbb"}:
        assert_damaged(path, file, {key: value for key, value in header.items() if key != name})
        for value in (None, [1], {"a": "b"}, -(10**400)):
            assert_damaged(path, file, header | {name: value})
    assert_damaged(path, file, header | {"offset": header["offset"] + 1})


def sealed(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = bytes(64)
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()[:-64] + hashlib.sha256(buffer.getvalue()[:-64]).hexdigest().encode()


def npy(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


@pytest.mark.parametrize(
    "members",
    [
        {"qbb-checkpoint.json": "[" * 100_000},
        {"qbb-checkpoint.json": "[]"},
        {"qbb-checkpoint.json": b"\xff"},
        {"q.npy": b""},
        {"q.npy": npy((10**15,))},
        {"q.npy": npy((1,)).replace(b"}", b"(")},
        {"q.npy": sealed({"a.npy": npy((0,))})},
    ],
)
def test_members_that_cannot_be_parsed_are_refused(members, path):
    data = sealed({"qbb-checkpoint.json": json.dumps(HEADERS[NEW])} | members)
    assert_refused(path, data, "damaged", kept(NEW, path))
