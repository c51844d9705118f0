import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from qtanner_stim.models import limits

LINES = st.builds(
    str.format,
    st.sampled_from(
        [
            "error(0.1) D{} ^ D1 L0",
            "error(0.1) L{}",
            "detector[{{#](1) D{}",
            "shift_detectors(1) {}",
            "logical_observable L{}",
        ]
    ),
    st.integers(0, 9),
)
BODIES = st.recursive(
    LINES,
    lambda inner: st.builds(
        "repeat {} {{\n{}\n}}".format, st.integers(0, 3), st.lists(inner, max_size=4).map("\n".join)
    ),
    max_leaves=12,
)


def nested(depth, times, body, keyword="repeat"):
    return f"{keyword} {times} {{\n" * depth + body + "\n}" * depth


def unroll(dem):
    for instruction in dem:
        if instruction.type == "repeat":
            yield from list(unroll(instruction.body_copy())) * instruction.repeat_count
        else:
            yield instruction


@settings(max_examples=100)
@given(st.lists(BODIES, max_size=5).map("\n".join))
def test_counts_are_those_of_the_unrolled_model(text):
    dem = stim.DetectorErrorModel(text)
    size = limits.unrolled_size(dem)
    assert size.instructions == len(list(unroll(dem)))
    assert size.errors == dem.flattened().num_errors
    assert size.detectors == dem.flattened().num_detectors


def test_counts_do_not_wrap():
    dem = stim.DetectorErrorModel(nested(2, 2**32, "error(0.1) D0\nshift_detectors 1"))
    size = limits.unrolled_size(dem)
    assert (size.errors, size.detectors, size.nesting) == (2**64, 2**64, 2)
    flat = stim.DetectorErrorModel(f"shift_detectors {2**59}\n" * 32 + "error(0.1) D0")
    assert limits.unrolled_size(flat).detectors == 2**64 + 1


def test_a_flat_model_of_several_slices():
    size = limits.unrolled_size(
        stim.DetectorErrorModel("error(0.1) D0\n" * 100_001 + "detector D7")
    )
    assert (size.instructions, size.errors, size.detectors) == (100_002, 100_001, 8)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (nested(1, 10**12, "detector(1) D0"), "unrolled instructions"),
        (nested(1, 10**12, "logical_observable L0"), "unrolled instructions"),
        (nested(1, 10**12, "shift_detectors(1) 0"), "unrolled instructions"),
        (nested(1, 10**12, ""), "passes"),
        (nested(2, 2**32, "error(0.1) D0"), "error mechanisms"),
        (nested(1, 10**7, "error(0.1)" + " D0" * 1000), "unrolled text"),
        (nested(101, 1, "error(0.1) D0"), "nesting"),
    ],
    ids=range(7),
)
def test_what_cannot_be_unrolled_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        limits.require_model(stim.DetectorErrorModel(text))


def test_a_long_model_may_stay_folded():
    limits.check_folded_model(stim.DetectorErrorModel(nested(1, 10**8, "error(0.1) D0")))
    with pytest.raises(ValueError, match="unrolled instructions"):
        limits.check_folded_model(stim.DetectorErrorModel(nested(1, 10**12, "")))


@pytest.mark.parametrize("body", ["H 0", "M 0\nDETECTOR rec[-1]", ""])
def test_an_endless_circuit_is_refused(body):
    limits.check_circuit(stim.Circuit(nested(2, 1000, body, "REPEAT")))
    with pytest.raises(ValueError, match="above the limit"):
        limits.check_circuit(stim.Circuit(nested(2, 2**32, body, "REPEAT")))


def test_only_braces_of_blocks_count_as_nesting():
    limits.check_nesting(nested(100, 1, "detector[{{] D0 # {{") + "\nrepeat 2 {\n}" * 200)
    with pytest.raises(ValueError, match="nesting"):
        limits.check_nesting("repeat[}] 1 { # }\n" * 101)
