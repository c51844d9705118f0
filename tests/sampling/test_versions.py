"""`collect` records its version, and warns before a resume file mixes two."""

import collections
import warnings

import pytest
import sinter
import stim

import qtanner_stim as qs
from qtanner_stim.sampling.versions import warn_of_other_versions

KEY = f"qtanner-stim={qs.__version__}"


def test_an_old_file_resumes_with_a_warning_and_a_new_one_without(cluster, tmp_path):
    circuit = stim.Circuit("X_ERROR(0.3) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    tasks = [sinter.Task(circuit=circuit)]
    decoders = ["ldpc-bposd", "vacuous"]

    def collect(name, shots):
        path = tmp_path / name
        qs.collect(
            tasks, decoders, max_shots=shots, save_resume_filepath=path, scheduler=cluster[0]
        )
        return {result.decoder: result for result in sinter.read_stats_from_csv_files(path)}

    # Rows with no version, as sinter and 0.1.0 write them.
    rows = [result.to_csv_line() for result in qs.compare(tasks, decoders, shots=100)]
    (tmp_path / "old.csv").write_text("\n".join([sinter.CSV_HEADER, *rows, ""]))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        collect("old.csv", 100)  # Nothing is added.
        collect("new.csv", 100)
        assert collect("new.csv", 300)["ldpc-bposd"].custom_counts == {KEY: 300}
    with pytest.warns(UserWarning, match="shots of ldpc-bposd from an unrecorded version"):
        mixed = collect("old.csv", 300)
    assert mixed["ldpc-bposd"].shots == mixed["vacuous"].shots == 300
    assert mixed["ldpc-bposd"].custom_counts == {KEY: 200}
    assert mixed["vacuous"].custom_counts == {}


@pytest.mark.parametrize(
    ("decoder", "counts", "expected"),
    [
        ("qtanner", {KEY: 10, "unresolved": 3}, None),
        ("pymatching", {}, None),
        ("qtanner", {KEY: 9}, "an unrecorded version"),
        ("qtanner", {KEY: 4, "qtanner-stim=9.0.0": 6}, "version '9.0.0'. This run"),
    ],
)
def test_which_results_give_a_warning(decoder, counts, expected, recwarn):
    result = sinter.TaskStats(
        "id", decoder, {}, shots=10, custom_counts=collections.Counter(counts)
    )
    warn_of_other_versions([result], {"qtanner"})
    assert [expected in str(each.message) for each in recwarn] == ([True] if expected else [])
