"""Whatever a release offered still holds. Additions pass. Never regenerate `released/`."""

import json
from pathlib import Path

import pytest
import release_surface
import sinter

import qtanner_stim as qs

RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((Path(__file__).parent / "released").glob("*.json"))
}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=list(RELEASES))


def positional(parameters):
    return [name for name, kind in parameters.items() if kind.startswith("POSITIONAL")]


def broken_calls(old, new):
    """The ways in which a call written against the old parameters could now go wrong."""
    problems = []
    if positional(new)[: len(positional(old))] != positional(old):
        problems.append("the positional parameters moved")
    for name, description in old.items():
        kind, _, default = description.partition(" = ")
        if kind == "VAR_KEYWORD":  # It may be spelled out. Another test holds the keywords.
            continue
        new_kind, _, new_default = new.get(name, "").partition(" = ")
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            problems.append(f"{name} is gone, or is passed in another way")
        elif default and default != new_default:
            problems.append(f"the default of {name} changed")
    for name in new.keys() - old.keys():
        if " = " not in new[name] and not new[name].startswith("VAR_"):
            problems.append(f"{name} is new and required")
    return problems


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        (lambda a, b=1, *, c=2: None, False),
        (lambda a, b=1, d=0, *, c=2, e=0: None, False),
        (lambda a, b=1: None, True),
        (lambda a, d=0, b=1, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, /, b=1, *, c=2: None, True),
        (lambda a, b=5, *, c=2: None, True),
        (lambda a, b=1, *, c=2, d: None, True),
    ],
)
def test_additions_pass_and_removals_fail(new, is_broken):
    old = release_surface.parameters(lambda a, b=1, *, c=2: None)
    assert bool(broken_calls(old, release_surface.parameters(new))) == is_broken


@each_release
def test_names_parameters_and_attributes(release):
    current = release_surface.api()
    assert release["api"].keys() - current.keys() == set()
    for name, old in release["api"].items():
        assert (old is None) == (current[name] is None), f"{name}: a method or an attribute?"
        if old is not None:
            assert broken_calls(old, current[name]) == [], name


@each_release
def test_subcommands_and_flags(release):
    current = release_surface.commands()
    for command, old_flags in release["commands"].items():
        new_flags = current[command]
        for flag, old in old_flags.items():
            new = new_flags[flag]
            for key in ("nargs", "type", "default"):
                assert new[key] == old[key], (command, flag, key)
            if new["choices"] is not None:
                assert old["choices"] is not None, (command, flag)
                assert set(old["choices"]) <= set(new["choices"]), (command, flag)
        for flag, new in new_flags.items():
            if new["required"]:
                assert old_flags[flag]["required"], (command, flag)


@each_release
def test_names_of_decoders_and_codes(release):
    assert set(release["decoders"]) <= set(qs.sinter_decoders())
    assert set(release["codes"]) <= set(qs.list_codes())


@each_release
def test_gen_writes_the_same_bytes(release):
    """sinter resumes a user's results only on the very same circuit."""
    for arguments, files in release["circuits"].items():
        assert release_surface.generated_files(arguments) == files, arguments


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
