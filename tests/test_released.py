"""Every name that the manual of the last release documents is still there. Additions pass."""

import functools
import inspect
import json
import re
from pathlib import Path

import pytest
import sinter

import qtanner_stim as qs
from qtanner_stim.cli import main

DOCUMENTED = json.loads((Path(__file__).parent / "released" / "0.5.0.json").read_text())


def accepts(function, parameters):
    """Whether calls written for a signature such as "a, b, *, c" still reach the same names."""
    positional, _, keyword_only = (re.findall(r"\w+", part) for part in parameters.partition("*"))
    keywords = {name: name for name in keyword_only}
    signature = inspect.signature(function)
    if "self" in signature.parameters:
        positional = ["self", *positional]
    try:
        by_position = signature.bind(*positional, **keywords).arguments
        signature.bind(**{name: name for name in positional}, **keywords)
    except TypeError:
        return False
    return all(by_position.get(name) == name for name in positional)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: None, True),
        (lambda a, b=1: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_additions_pass_and_removals_fail(function, expected):
    assert accepts(function, "a, b, *, c") == expected


def test_functions_and_their_parameters():
    for name, parameters in DOCUMENTED["calls"].items():
        assert accepts(functools.reduce(getattr, name.split("."), qs), parameters), name


def test_attributes():
    tanner = qs.get_code("lrz-72-2")
    group = qs.Group.cyclic(3)
    local_code = qs.LocalCode.repetition(2)
    lifted = qs.LiftedProductCode.from_tanner(tanner)
    circuit = qs.memory_circuit(tanner, noise="flip", p=0.01)
    dem = circuit.detector_error_model()
    samples = {
        "CSSCode": qs.CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]]),
        "DecodeResult": qs.MismatchDecoder(tanner).decode([0] * tanner.hz.shape[0]),
        "ErrorRateEstimate": qs.estimate_error_rate(
            circuit, "qtanner-mismatch", max_shots=1000, processes=1
        ),
        "GeneralLiftedProductCode": qs.GeneralLiftedProductCode(group, [[[0, 1]]], [[[0, 1]]]),
        "GeneratingSet": qs.GeneratingSet(group, [1, 2]),
        "Group": group,
        "LiftedProductAdapter": qs.LiftedProductAdapter(lifted),
        "LiftedProductCode": lifted,
        "LocalCode": local_code,
        "QuantumTannerCode": tanner,
        "Schedule": qs.find_schedule(qs.get_code("rbd-36-8"), goal="shortest", effort=0.01),
        "compile_decoder_for_dem()": qs.SinterMismatch().compile_decoder_for_dem(dem=dem),
        "distance_bound()": qs.distance_bound(tanner, effort=0.001),
        "search_codes()": qs.search_codes(2, local_code, max_steps=2, processes=1)[0],
        "theorem_quantities()": qs.theorem_quantities(local_code, local_code),
    }
    for owner, names in DOCUMENTED["attributes"].items():
        assert [name for name in names.split() if not hasattr(samples[owner], name)] == [], owner


def test_subcommands_and_flags(capsys):
    for command, flags in DOCUMENTED["commands"].items():
        with pytest.raises(SystemExit) as stop:
            main([command, "--help"])
        assert stop.value.code == 0, command
        offered = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
        assert set(flags.split()) - offered == set(), command


def test_decoders_and_codes():
    assert set(DOCUMENTED["decoders"].split()) <= set(qs.sinter_decoders())
    assert set(DOCUMENTED["codes"].split()) <= set(qs.list_codes())


def test_keyword_options_that_no_signature_shows():
    options = {"accurate": True, "effort": 0.5, "seed": 1}
    options |= {"use_mismatch": False, "use_vertices": False, "use_correlations": False}
    code = qs.get_code("rbd-36-8")
    dem = qs.memory_circuit(code, noise="flip", p=0.01).detector_error_model()
    for decoder, checks in (
        (qs.QTannerDecoder(code, priors=0.01, **options), code.hz.shape[0]),
        (qs.QTannerDecoder.from_detector_error_model(dem, **options), dem.num_detectors),
    ):
        assert decoder.decode([0] * checks).resolved
    for decoder in (
        qs.SinterQTanner(**options),
        qs.SinterBpOsd(max_iter=5, ms_scaling_factor=0.5, schedule="serial", osd_order=1),
    ):
        assert isinstance(decoder.compile_decoder_for_dem(dem=dem), sinter.CompiledDecoder)
