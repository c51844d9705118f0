"""Matrices as other tools print them. All but those of Python and NumPy are mimicked."""

import json
import pprint
import textwrap

import numpy as np
import pytest
import scipy.sparse
from helpers import code_named, dense, same_checks, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from ldpc.alist import save_alist

import qtanner_stim as qs
from qtanner_stim.cli import main
from qtanner_stim.formats.matrix_text import parse_matrix


def read(text):
    return dense(parse_matrix(text, ".txt")).tolist()


def table(h, between=" ", after="\n", row="{}", words=("0", "1")):
    return after.join(row.format(between.join(words[bit] for bit in bits)) for bits in h.tolist())


def wrapped(text, width=31):
    lines = (textwrap.fill(line, width, subsequent_indent="    ") for line in text.split("\n"))
    return "\n".join(lines)


def backslashed(text, width=29):
    return "\n".join(
        "\\\n".join(line[start : start + width] for start in range(0, len(line), width))
        for line in text.split("\n")
    )


def labelled(h, between, *, header=True, index=True):
    rows = [[number] * index + bits for number, bits in enumerate(h.tolist())]
    rows = [[""] * index + list(range(h.shape[1]))] * header + rows
    return "\n".join(between.join(map(str, row)) for row in rows)


def column_blocks(h, colon=""):
    text = "H =\n\n"
    for start in range(0, h.shape[1], 13):
        block = h[:, start : start + 13]
        last = start + block.shape[1]
        heading = f"Column {last}" if last == start + 1 else f"Columns {start + 1} through {last}"
        text += f"  {heading}{colon}\n\n{table(block, '     ', row='     {}')}\n\n"
    return text


def gap(h, words=("0", "1")):
    return "[ " + table(h, ", ", ", \n  ", "[ {} ]", words) + " ]"


def size(h, between):
    return between.join(map(str, h.shape))


READ = {
    "json": lambda h: json.dumps(h.tolist()),
    "json compact": lambda h: json.dumps(h.tolist(), separators=",:"),
    "json indented": lambda h: json.dumps(h.astype(bool).tolist(), indent=2),
    "pprint": lambda h: pprint.pformat(h.tolist(), compact=True, width=40),
    "tuples": lambda h: str(tuple(map(tuple, h.tolist()))),
    "numpy scalars": lambda h: str([list(row) for row in h]),
    "list of arrays": lambda h: str(list(h.astype(np.uint8))),
    "strings": lambda h: str(table(h, "").split()),
    "assignment": lambda h: f"import numpy as np\nHx = np.array({h.tolist()}, dtype=np.uint8)",
    "numpy": str,
    "numpy floats": lambda h: str(h.astype(float)),
    "numpy repr": lambda h: repr(h.astype(np.uint8)),
    "numpy booleans": lambda h: repr(h.astype(bool)),
    "galois": lambda h: f"GF({h.tolist()}, order=2)",
    "sympy": lambda h: "Matrix([\n" + table(h, ", ", ",\n", "[{}]") + "])",
    "pandas csv": lambda h: labelled(h, ","),
    "pandas csv, no index": lambda h: labelled(h, ",", index=False),
    "pandas csv of floats": lambda h: labelled(h, ".0,")[2:],
    "pandas print": lambda h: labelled(h, "  "),
    "matlab": lambda h: f"H = [{table(h, ' ', '; ')}];",
    "matlab commas": lambda h: f"[{table(h, ',', ';')}]",
    "matlab lines": lambda h: f"H = logical([\n{table(h)}\n]);",
    "matlab dots": lambda h: "H = [" + table(h, " ...\n ", "; ...\n") + "];",
    "matlab columns": column_blocks,
    "octave columns": lambda h: column_blocks(h, ":"),
    "octave save": lambda h: f"# name: H\n# type: matrix\n{table(h, row=' {}')}",
    "no brackets": lambda h: table(h, " ", "; "),
    "julia": lambda h: f"{size(h, '×')} Matrix{{Int64}}:\n{table(h, '  ', row=' {}')}",
    "julia bytes": lambda h: f"UInt8[{table(h, ' ', '; ', words=('0x00', '0x01'))}]",
    "julia sparse": lambda h: table(h, "  ", row=" {}", words="⋅1"),
    "gap": lambda h: wrapped(f"H := {gap(h)} * Z(2);"),
    "gap field": lambda h: backslashed("return " + gap(h, ("0*Z(2)", "Z(2)^0")) + ";"),
    "gap display": lambda h: table(h, row=" {}", words=".1"),
    "magma": lambda h: wrapped(
        f"Matrix(GF(2), {size(h, ', ')}, \\[ {table(h, ', ', ', ')} ])", width=40
    ),
    "magma space": lambda h: f"KMatrixSpace(GF(2), {size(h, ', ')}) ! [{table(h, ',', ',')}]",
    "sage": lambda h: table(h, row="[{}]"),
    "sage input": lambda h: f"H = matrix(GF(2), {h.tolist()})",
    "sage subdivided": lambda h: table(h, "|", "\n[-+-]\n", "[{}]"),
    "mathematica": lambda h: "{\n" + table(h, ", ", ",\n", "{{{}}}") + "}",
    "fortran": lambda h: table(h, words=("0.0D+00", "1.0D+00")),
    "named": lambda h: "Hx = " + table(h, ""),
    "named with spaces": lambda h: "X checks: " + table(h),
    "titles": lambda h: "The [[72,2]] code of 2010-01-01...\nk = 10\nH:\n" + table(h, ""),
}
READ_OR_REFUSED = {
    # A lone list that wraps into equal lines is also a MATLAB matrix, and is read as one.
    "magma wrapped": lambda h: wrapped(table(h, row="[{}]")) if len(h) > 1 else "",
    "numpy rows": lambda h: "\n".join(map(str, h)) if len(h) > 1 else "",
    "numpy elided": lambda h: np.array2string(h, threshold=20, max_line_width=12),
    "remark": lambda h: table(h, "").replace("\n", " is the first row\n", 1),
    "remark with spaces": lambda h: table(h).replace("\n", " <- " + "word " * 99 + "\n", 1),
    "prompt": lambda h: "Out[1]: " + table(h, ""),
    "label with no space": lambda h: "Hx" + table(h, ""),
    "row labels": lambda h: table(h, row="row: {}"),
    "scipy": lambda h: str(scipy.sparse.csr_matrix(h)),
    "transposed": lambda h: f"[{table(h.T, ' ', '; ')}]'",
    "transposed in numpy": lambda h: f"np.array({h.T.tolist()}).T",
    "transposed by a call": lambda h: f"transpose([{table(h.T, ' ', '; ')}])",
    "julia by columns": lambda h: f"[{table(h.T, '; ', ';; ')}]",
    "magma by width": lambda h: f"Matrix(GF(2), {h.shape[1]}, [{table(h, ',', ',')}])",
    "cut short": lambda h: json.dumps(h[:-1].tolist())[:-1],
    "julia cut short": lambda h: f"{size(h, '×')} BitMatrix:\n{table(h[:-1])}",
    "two": lambda h: f"{h.tolist()}\n{h.tolist()}" if len(h) > 1 else "",
    "two in matlab": lambda h: f"[{table(h)}]\n[{table(h)}]" if len(h) > 1 else "",
    "two in octave": lambda h: f"# name: X\n{table(h)}\n# name: Z\n{table(h)}",
    "pandas, no header": lambda h: labelled(h, ",", header=False) if len(h) > 2 else "",
}


@st.composite
def matrices(draw):
    shape = draw(st.integers(1, 7)), draw(st.integers(3, 80))
    density = draw(st.sampled_from([0.1, 0.5, 0.9]))
    return (np.random.default_rng(draw(seeds)).random(shape) < density).astype(int)


@settings(max_examples=40)
@given(matrices())
def test_printed_matrices_are_read(h):
    for name, render in READ.items():
        assert read(render(h)) == h.tolist(), name


@settings(max_examples=100)
@given(matrices())
def test_nothing_is_misread(h):
    for name, render in READ_OR_REFUSED.items():
        try:
            matrix = read(render(h))
        except ValueError:
            continue
        assert matrix == h.tolist(), name


def test_rows_that_magma_and_numpy_wrap():
    h = dense(code_named("lrz-72-2").hx)
    assert read(wrapped(table(h, row="[{}]"), 79)) == h.tolist()
    assert read("\n".join(map(str, h))) == h.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(np.eye(40, dtype=int)), "Line 1 has an ellipsis"),
        ("    0  1  ...  9\n0   1  0  ...  1\n..  .. .. ... ..", "Line 1 has an ellipsis"),
        ("9×9 Matrix{Int64}:\n 1  0  …  1\n ⋮     ⋱", "Line 2 has an ellipsis"),
        ("0101 first row\n1010", "Line 1 has text beside what looks like a row"),
        ("[[1, 0], [0, 1]", "never closed"),
        ("[[1, 0], [0]]", "has 1 entries"),
        ("[" * 100_000, "too deeply"),
        ("  (1,1)   1\n  (2,1)   1", "sparse matrix"),
        ("36 x 72 dense matrix over Finite Field of size 2", "does not list its entries"),
        ("<an immutable 36x72 matrix over GF2>", "does not list its entries"),
        ("Columns 1 through 2\n1 0\n0 1\nColumn 3\n1", "differ in height"),
        (",0,1,2\n0,1,0,1\n5,0,1,1", "index=False"),
    ],
    ids=range(12),
)
def test_a_refusal_names_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["lrz-72-2", "rbd-54-11"])
def test_the_alist_files_of_ldpc(tmp_path, name):
    code = code_named(name)
    save_alist(tmp_path / "x.alist", dense(code.hx))
    save_alist(tmp_path / "z.alist", dense(code.hz))
    with pytest.warns(UserWarning, match=r"x\.alist and .*z\.alist transposed"):
        assert same_checks(qs.read_code(hx=tmp_path / "x.alist", hz=tmp_path / "z.alist"), code)


def test_one_transposed_file_is_named_and_a_mismatch_is_refused(tmp_path):
    code = code_named("lrz-72-2")
    np.savetxt(tmp_path / "x.txt", dense(code.hx))
    np.savetxt(tmp_path / "z.txt", dense(code.hz).T)
    with pytest.warns(UserWarning, match=r"^Read \S*z\.txt transposed"):
        assert same_checks(qs.read_code(hx=tmp_path / "x.txt", hz=tmp_path / "z.txt"), code)
    np.savetxt(tmp_path / "z.txt", np.roll(dense(code.hz), 1, axis=1))
    with pytest.raises(ValueError, match="anticommute"):
        qs.read_code(hx=tmp_path / "x.txt", hz=tmp_path / "z.txt")


def test_the_command_line_says_what_it_transposed(tmp_path, capsys):
    code = code_named("rbd-36-8")
    save_alist(tmp_path / "x", dense(code.hx))
    save_alist(tmp_path / "z", dense(code.hz))
    files = ["--hx", str(tmp_path / "x"), "--hz", str(tmp_path / "z")]
    assert main(["export", *files, "--tanner-search", "skip", "--out", f"{tmp_path}/a.json"]) == 0
    [message] = capsys.readouterr().err.splitlines()
    assert "transposed" in message
    exported = qs.read_code(tmp_path / "a.json")
    assert exported.kind == "css"
    assert same_checks(exported, code)
