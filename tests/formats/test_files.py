import contextlib
import io
import json
import re
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import SMALL_CODES, code_named, dense, same_checks
from hypothesis import given, settings
from hypothesis import strategies as st

import qtanner_stim as qs
from qtanner_stim.formats.matrix_files import read_matrix
from qtanner_stim.formats.recipe import from_recipe, to_recipe

CODE = code_named("rbd-36-8")
SMALL = [[1, 0, 1], [0, 1, 1]]
MTX = "%%MatrixMarket matrix coordinate integer general\n2 3 4\n1 1 1\n1 3 1\n2 2 1\n2 3 1\n"
ALIST = "3 2\n2 2\n1 1 2\n2 2\n1 0\n2 0\n1 2\n1 3\n2 3\n"


def quaternary_alist(matrix):
    columns, rows = ([np.flatnonzero(line) + 1 for line in m] for m in (matrix.T, matrix))
    weights = [list(map(len, lists)) for lists in (columns, rows)]
    values = [line[line > 0] for line in (*matrix, *matrix.T)]
    lines = [matrix.shape[::-1], map(max, weights), *weights, *columns, *rows, *values]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def read(tmp_path, name, content):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return dense(read_matrix(tmp_path / name)).tolist()


@pytest.mark.parametrize(
    "format", ["mtx", "alist", "npz", "npy", "txt", "csv", "recipe", "challenge"]
)
def test_round_trip(tmp_path, format):
    paths = qs.write_code(CODE, tmp_path / "code.x", format=format)
    again = qs.read_code(paths[0]) if len(paths) == 1 else qs.read_code(hx=paths[0], hz=paths[1])
    assert same_checks(again, CODE)
    assert again.kind == "tanner"


@pytest.mark.parametrize("name", SMALL_CODES)
def test_recipes_round_trip(name):
    recipe = json.loads(json.dumps(to_recipe(code_named(name))))
    assert same_checks(from_recipe(recipe), code_named(name))
    assert to_recipe(from_recipe(recipe)) == recipe


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("h.mtx", MTX),
        ("h.mtx", MTX.replace("integer", "real").replace(" 1\n", " 1.0e0\n")),
        ("h.mtx", MTX.replace("integer", "pattern").replace(" 1\n", "\n")),
        ("h.mtx", MTX.replace("2 3 4", "% Field: GF(2)\n\n2\t3\t5\n1 2 0")),
        ("h.txt", "My code\n" + MTX),
        ("h.mtx", "%%MatrixMarket matrix array real general\n2 3\n1\n0\n0\n1\n1\n1\n"),
        ("h.alist", ALIST),
        ("h.txt", ALIST.replace(" 0", "")),
        ("h.txt", "101\n011"),
        ("h.txt", "# X checks\n[[1, 0, 1],\n\n [0, 1, 1]]  # two\n"),
        ("h.csv", "q0,q1,q2\n1.0,0.0,1.0,\n,,\n0,1,1,\n"),
        ("h.csv", "sep=;\n1,0;0,0;1,0\n0,0;1,0;1,0\n"),
        ("h.csv", '"TRUE","FALSE","TRUE"\n"0","1","1"\n'),
        ("h.tsv", "Hx of the [[3,1]] code é\n1\t0\t1\n0\t1\t1\n"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_as_people_save_it(tmp_path, name, text, encoding):
    assert read(tmp_path, name, text.replace("\n", "\r\n").encode(encoding)) == SMALL


@pytest.mark.parametrize(
    "matrix", [np.array([[1, 1], [1, 0]]), scipy.sparse.coo_array([[1, 1], [1, 0]])]
)
def test_scipy_writes_a_square_matrix_as_symmetric(tmp_path, matrix):
    scipy.io.mmwrite(tmp_path / "h.mtx", matrix)
    assert dense(read_matrix(tmp_path / "h.mtx")).tolist() == [[1, 1], [1, 0]]


def npy(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


def huge_npy():
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "|u1", "fortran_order": False, "shape": (10**7, 10**7)}
    )
    return file.getvalue()


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("arr_0.npy", content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("h.mtx", MTX[:-6], "truncated"),
        ("h.mtx", MTX[:-3], "truncated"),
        ("h.mtx", MTX.replace("2 3 4", "99999999999 99999999999 4"), "limit"),
        ("h.mtx", MTX.replace("2 2 1", "2 2 2"), "not 0 or 1"),
        ("h.mtx", MTX.replace("2 2 1", "2 2 0.5"), "not 0 or 1"),
        ("h.mtx", MTX.replace("2 2 1", "2 2 1 1"), "Line 5 has 4"),
        ("h.alist", quaternary_alist(np.array([[1, 1], [2, 2]])), "Give it alone"),
        ("h.mtx", MTX.replace("2 2 1", "2 3 1"), "twice"),
        ("h.mtx", MTX.replace("1 1 1", "0 1 1"), "counted from 1"),
        ("h.alist", ALIST[:-4], "truncated"),
        ("h.alist", ALIST.replace("2 3\n", "1 3\n"), "different matrices"),
        ("h.alist", "99999999999 5\n2 2\n", "limit"),
        ("h.txt", "1 0 1\n0 1", "Line 2 has 2 entries"),
        ("h.txt", "1 O 1\n0 1 1", "Line 1 has 'O'"),
        ("h.csv", "#N/A,0,1\n0,1,1", "Line 1 has '#N/A'"),
        ("h.csv", "1,,1\n0,1,1", "empty cell"),
        ("h.txt", "", "no matrix"),
        ("h.npy", npy(np.eye(9))[:-20], "truncated"),
        ("h.npy", npy(np.array([{}]), allow_pickle=True), "not a readable"),
        ("h.npy", huge_npy(), "claims"),
        ("h.npz", zipped(huge_npy()), "claims"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_bad_matrices(tmp_path, name, content, message):
    with pytest.raises(ValueError, match=f"{re.escape(name)}: .*{message}"):
        read(tmp_path, name, content)


STEANE = np.array([[1, 0, 1, 1, 1, 0, 0], [0, 1, 0, 1, 1, 1, 0], [0, 0, 1, 0, 1, 1, 1]])


def test_one_file_holds_both_matrices(tmp_path):
    hx, hz = STEANE, STEANE[::-1]
    np.savez(tmp_path / "a.npz", hz=hz, hx=hx)
    np.savez_compressed(tmp_path / "b.npz", H_X=hx, H_Z=hz, d=3)
    (tmp_path / "c.alist").write_text(quaternary_alist(np.vstack([2 * hz, hx])))
    codes = [qs.read_code(tmp_path / name) for name in ("a.npz", "b.npz", "c.alist")]
    for code in [*codes, qs.read_code(hx=tmp_path / "a.npz", hz=tmp_path / "a.npz")]:
        assert same_checks(code, qs.CSSCode(hx, hz))
        assert (code.n, code.k) == (7, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (quaternary_alist(np.array([[1, 1, 1, 1], [2, 2, 1, 1]])), "row 2 is neither"),
        (quaternary_alist(np.array([[1, 1, 1, 1], [3, 3, 3, 3]])), "row 2 is neither"),
        (quaternary_alist(np.vstack([STEANE, 2 * STEANE]))[:-2], "truncated"),
        (quaternary_alist(np.vstack([STEANE, 2 * STEANE]))[:-2] + "1", "differ"),
        (ALIST, "--hx"),
        (MTX, "--hx"),
        (zipped(npy(SMALL)), "--hx"),
    ],
    ids=range(7),
)
def test_one_file_that_holds_no_css_code(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(ValueError, match=message):
        qs.read_code(tmp_path / "a")


def test_a_recipe_as_people_save_it(tmp_path):
    text = qs.write_code(CODE, tmp_path / "a.json")[0].read_text()
    text = "My code\n" + text.replace('"version": 4,', '"version": 4.0,\n\n  // from the paper')
    (tmp_path / "a.json").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert same_checks(qs.read_code(tmp_path / "a.json"), CODE)


def test_empty_rows_are_dropped_and_k_zero_is_refused(tmp_path):
    (tmp_path / "a.txt").write_text("1111\n0000\n")
    (tmp_path / "b.txt").write_text("1100\n0110\n0011\n")
    assert qs.read_code(hx=tmp_path / "a.txt", hz=tmp_path / "a.txt").hx.shape == (1, 4)
    with pytest.raises(ValueError, match="k = 0"):
        qs.read_code(hx=tmp_path / "a.txt", hz=tmp_path / "b.txt")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 5}, "Upgrade"),
        ({"k": 9}, "says k = 9"),
        ({"grup": 1}, "unknown field `grup`"),
        ({"group": {"type": "cyclic", "order": 10**30}}, "at most"),
        ({"schedule": {"per": "gate", "layers": [0] * 192}}, "two gates on one qubit"),
        ({"schedule": {"per": "gate", "layers": [0]}}, "needs 192"),
    ],
)
def test_bad_recipes(change, message):
    with pytest.raises(ValueError, match=message):
        from_recipe(to_recipe(CODE) | change)


@settings(max_examples=200)
@given(
    st.sampled_from(
        [
            ("h.mtx", MTX.encode()),
            ("h.alist", ALIST.encode()),
            ("h.csv", b"1,0\n0,1\n"),
            ("h.npz", zipped(npy(SMALL))),
        ]
    ),
    st.integers(0, 400),
    st.integers(0, 4),
    st.binary(max_size=3) | st.sampled_from([b"\n", b"-1", b"1e999", b"9" * 30, b" ", b".5", b"0"]),
)
def test_fuzzed_matrices_give_a_matrix_or_a_value_error(tmp_path, sample, place, cut, insert):
    name, data = sample
    place %= len(data)
    with contextlib.suppress(ValueError):
        assert np.isin(
            read(tmp_path, name, data[:place] + insert + data[place + cut :]), (0, 1)
        ).all()


JUNK = st.sampled_from(
    [
        None,
        True,
        -1,
        0,
        1,
        2,
        7,
        10**25,
        0.5,
        "",
        "x",
        "11",
        [],
        [[]],
        [0],
        [[1, 1]],
        {},
        {"family": "lps"},
    ]
)
RECIPES = [
    to_recipe(code)
    for code in (
        *map(code_named, ["rbd-36-8", "lrz-72-2", "bb-144-12", "lp-288-12"]),
        qs.CSSCode(CODE.hx, CODE.hz),
        qs.QuantumTannerCode.from_check_matrices(CODE.hx, CODE.hz),
    )
]


@settings(max_examples=300)
@given(
    st.sampled_from(range(len(RECIPES))), st.lists(st.integers(0, 99), min_size=1, max_size=4), JUNK
)
def test_fuzzed_recipes_give_a_code_or_a_value_error(which, path, junk):
    holder = recipe = json.loads(json.dumps(RECIPES[which]))
    for depth, step in enumerate(path, 1):
        key = list(holder)[step % len(holder)] if isinstance(holder, dict) else step % len(holder)
        if depth == len(path) or not holder[key] or not isinstance(holder[key], list | dict):
            holder[key] = junk
            break
        holder = holder[key]
    try:
        code = from_recipe(recipe)
    except ValueError:
        return
    assert not (dense(code.hx) @ dense(code.hz).T % 2).any()
