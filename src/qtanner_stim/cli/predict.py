"""Decode a file of shots, with the flags of `sinter predict`."""

import argparse

from .._choices import SHOT_FORMATS
from .shared import note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """sinter's flags."""
    add = parser.add_argument
    add("--dem", required=True, metavar="FILE", help="the detector error model")
    add("--dets", required=True, metavar="FILE", help="the detection events")
    add("--dets_format", required=True, choices=SHOT_FORMATS)
    add("--decoder", default="qtanner", metavar="NAME", help="default: qtanner")
    add("--obs_out", required=True, metavar="FILE", help="where the predictions go")
    add("--obs_out_format", required=True, choices=SHOT_FORMATS)
    add(
        "--postselect_detectors_with_non_zero_4th_coord",
        dest="postselect",
        action="store_true",
        help="discard the shots in which such a detector fires",
    )
    add("--discards_out", metavar="FILE", help="where a bit per shot says that it was discarded")
    add("--discards_out_format", choices=SHOT_FORMATS)


def run(arguments: argparse.Namespace) -> None:
    """Decode, and say how many shots got only a best guess."""
    from ..experiments.predict import ShotFile, predict

    postselection_flags = [
        arguments.postselect,
        arguments.discards_out is not None,
        arguments.discards_out_format is not None,
    ]
    discards_out = None
    if all(postselection_flags):
        discards_out = ShotFile(arguments.discards_out, arguments.discards_out_format)
    elif any(postselection_flags):
        raise ValueError(
            "Give the postselection flag, --discards_out and --discards_out_format together."
        )
    shots, unresolved = predict(
        arguments.dem,
        arguments.decoder,
        dets=ShotFile(arguments.dets, arguments.dets_format),
        obs_out=ShotFile(arguments.obs_out, arguments.obs_out_format),
        discards_out=discards_out,
    )
    if unresolved:
        note(f"{unresolved} of {shots} shots were unresolved, and got a best guess.")
