import io
import warnings

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from qtanner_stim._util.choices import SHOT_FORMATS
from qtanner_stim.formats.shot_files import ShotWriter, read_shots

each_format = pytest.mark.parametrize("format", SHOT_FORMATS)


def opened(data):
    return io.BufferedReader(io.BytesIO(data))


@each_format
@given(st.sampled_from([0, 1, 8, 13, 255, 256, 600]), st.sampled_from([0, 0.002, 0.5, 1]))
def test_the_writer_gives_stims_bytes(tmp_path, format, width, density):
    rows = np.random.default_rng(width).random((128, width)) < density
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=rows, path=str(path), format=format, num_observables=width)
    file = io.BytesIO()
    writer = ShotWriter(file.write, format, width)
    for part in (rows[:0], rows[:70], rows[70:]):
        writer.write(part)
    writer.finish()
    assert file.getvalue() == path.read_bytes()


@each_format
def test_no_cut_within_a_shot_passes_in_silence(tmp_path, format):
    rows = np.random.default_rng(0).random((128, 19)) < 0.3
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=rows, path=str(path), format=format, num_detectors=19)
    data = path.read_bytes()
    refused = 0
    for size in range(len(data) - 160, len(data) + 1):
        try:
            with warnings.catch_warnings(action="error"):
                pieces = list(read_shots(opened(data[:size]), format, 19, 0, path))
        except (ValueError, UserWarning) as problem:
            assert isinstance(problem, ValueError) or format == "dets"
            assert size < len(data)
            refused += 1
        else:
            found = np.unpackbits(np.vstack(pieces), axis=1, count=19, bitorder="little")
            assert np.array_equal(found, rows[: len(found)])
    assert refused > 100


SAVED_AS = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "padded": lambda text: "".join(f" {line} \t\n" for line in text.splitlines()).encode(),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "converted twice": lambda text: text.replace("\n", "\r\r\n").encode(),
}


@pytest.mark.parametrize("format", ["01", "hits", "dets"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_text_as_people_save_it(tmp_path, format, way):
    rows = np.random.default_rng(0).random((9000, 5)) < 0.2  # Three pieces, with empty shots.
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=rows, path=str(path), format=format, num_detectors=5)
    text = path.read_text() + ("" if format == "hits" else "\n\n")
    pieces = list(read_shots(opened(SAVED_AS[way](text)), format, 5, 0, path))
    assert np.array_equal(np.vstack(pieces), np.packbits(rows, axis=1, bitorder="little"))


@pytest.mark.parametrize(
    ("format", "data", "cause"),
    [
        ("01", b"010\n0,1,0\n", "the character ','"),
        ("hits", b"0;2\n", "the character ';'"),
        ("hits", b"0,2", "no line end"),
        ("01", "010\n".encode("utf-16")[:-1], "the character"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, format, data, cause):
    with pytest.raises(ValueError, match=cause):
        list(read_shots(opened(data), format, 3, 0, tmp_path / "piece"))
