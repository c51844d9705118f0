"""What a release promises: its API, its command line and the bytes of its circuits.

To pin a new release, run this with that release importable, and keep the output in `released/`:

    python tests/release_surface.py > tests/released/VERSION.json
"""

import argparse
import contextlib
import hashlib
import inspect
import io
import json
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import qtanner_stim as qs
from qtanner_stim.cli import main

CODES = ("rbd-36-8", "lrz-72-2", "wang-180-16", "lp-288-12", "bb-144-12")
NOISE_MODELS = ("flip", "depolarize", "phenomenological", "uniform", "si1000")
SCHEDULES = ("shortest", "sequential", "safest")
"""Not `tuned`. Like the gadget that --measure finds, it may improve between releases."""
OTHER_OPTIONS = (
    "--noise depolarize --p 0.05 0.1 --basis both",
    "--noise phenomenological --p 0.01 --rounds 2 --basis x --detectors basis",
    "--noise uniform --p 1e-05 --rounds 1 --basis x --detectors basis --idle-scale 0.1",
    "--noise uniform --p 0.01 --rounds 2 --erasure 0.98 --gate cz",
    "--noise phenomenological --p 0.01 --rounds 2 --erasure 0.5 --bias 10",
    "--noise si1000 --p 0.001 --rounds 2 --bias 100 --gate-scale 2 --measure-scale 0.5 "
    "--reset-scale 3",
)
PROTOCOLS = ("__len__", "__iter__", "__getitem__", "__contains__")


def parameters(function):
    """Each parameter's kind and default, in order."""
    return {
        name: parameter.kind.name
        + ("" if parameter.default is parameter.empty else f" = {parameter.default!r}")
        for name, parameter in inspect.signature(function).parameters.items()
    }


def samples():
    """An object of each public class, and of each class that a public function returns."""
    tanner = qs.get_code("lrz-72-2")
    group = qs.Group.cyclic(3)
    local_code = qs.LocalCode.repetition(2)
    lifted = qs.LiftedProductCode.from_tanner(tanner)
    mismatch = qs.MismatchDecoder(tanner)
    circuit = qs.memory_circuit(tanner, noise="flip", p=0.01)
    dem = circuit.detector_error_model()
    return {
        "CSSCode": qs.CSSCode([[1, 1, 1, 1]], [[1, 1, 1, 1]]),
        "DecodeResult": mismatch.decode(np.zeros(tanner.hz.shape[0], np.uint8)),
        "ErrorRateEstimate": qs.estimate_error_rate(
            circuit, "qtanner-mismatch", max_shots=1000, processes=1
        ),
        "GeneralLiftedProductCode": qs.GeneralLiftedProductCode(group, [[[0, 1]]], [[[0, 1]]]),
        "GeneratingSet": qs.GeneratingSet(group, [1, 2]),
        "Group": group,
        "LiftedProductAdapter": qs.LiftedProductAdapter(lifted),
        "LiftedProductCode": lifted,
        "LiftedProductDecoder": qs.LiftedProductDecoder(lifted),
        "LocalCode": local_code,
        "MismatchDecoder": mismatch,
        "QTannerDecoder": qs.QTannerDecoder(tanner, priors=0.01),
        "QuantumTannerCode": tanner,
        "Schedule": qs.find_schedule(qs.get_code("rbd-36-8"), effort=0.01),
        "SinterBpLsd": qs.SinterBpLsd(),
        "SinterBpOsd": qs.SinterBpOsd(),
        "SinterMismatch": qs.SinterMismatch(),
        "SinterQTanner": qs.SinterQTanner(),
        "compile_decoder_for_dem()": qs.SinterMismatch().compile_decoder_for_dem(dem=dem),
        "distance_bound()": qs.distance_bound(tanner, effort=0.001),
        "search_codes()": qs.search_codes(2, local_code, max_steps=2, processes=1)[0],
        "theorem_quantities()": qs.theorem_quantities(local_code, local_code),
    }


def api():
    """The parameters of everything that can be called, and None for a plain attribute."""
    found = {name: parameters(getattr(qs, name)) for name in qs.__all__}
    for owner, sample in samples().items():
        for name in dir(sample):
            if not name.startswith("_") or name in PROTOCOLS:
                value = getattr(sample, name)
                found[f"{owner}.{name}"] = parameters(value) if inspect.isroutine(value) else None
    return found


def commands():
    """Every subcommand's arguments, with what each takes."""
    parse = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with parse as spy, contextlib.suppress(SystemExit):
        main([])
    root = spy.call_args.args[0]
    subcommands = next(action.choices for action in root._actions if action.dest == "command")
    return {
        command: {
            flag: {
                "required": action.required,
                "nargs": action.nargs,
                "type": getattr(action.type, "__name__", None),
                "default": action.default,
                "choices": action.choices and list(action.choices),
            }
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in {"qtanner-stim": root, **subcommands}.items()
    }


def generated_files(arguments):
    """The SHA-256 of each file that `gen` writes, by its name."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        assert main(["gen", *arguments.split(), "--out-dir", folder]) == 0
        return {
            path.name: hashlib.sha256(path.read_bytes()).hexdigest()
            for path in sorted(Path(folder).iterdir())
        }


def gen_arguments():
    for code in CODES:
        for noise in NOISE_MODELS:
            for schedule in SCHEDULES:
                yield f"{code} --noise {noise} --p 0.002 --schedule {schedule}"
        for options in OTHER_OPTIONS:
            yield f"{code} {options}"


if __name__ == "__main__":
    surface = {
        "api": api(),
        "commands": commands(),
        "decoders": list(qs.sinter_decoders()),
        "codes": list(qs.list_codes()),
        "circuits": {arguments: generated_files(arguments) for arguments in gen_arguments()},
    }
    print(json.dumps(surface, indent=1))
