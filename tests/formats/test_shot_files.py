import io
import warnings

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from qtanner_stim._choices import SHOT_FORMATS
from qtanner_stim.formats.shot_files import ShotWriter, read_shots

each_format = pytest.mark.parametrize("format", SHOT_FORMATS)


@each_format
@given(st.sampled_from([0, 1, 8, 13, 255, 256, 600]), st.sampled_from([0, 0.002, 0.5, 1]))
def test_the_writer_gives_stims_bytes(tmp_path, format, width, density):
    rows = np.random.default_rng(width).random((128, width)) < density
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=rows, path=str(path), format=format, num_observables=width)
    file = io.BytesIO()
    writer = ShotWriter(file, format, width)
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
                pieces = list(read_shots(io.BytesIO(data[:size]), format, 19, 0, path))
        except (ValueError, UserWarning) as problem:
            assert isinstance(problem, ValueError) or format == "dets"
            assert size < len(data)
            refused += 1
        else:
            found = np.unpackbits(np.vstack(pieces), axis=1, count=19, bitorder="little")
            assert np.array_equal(found, rows[: len(found)])
    assert refused > 100
