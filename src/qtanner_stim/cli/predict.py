"""Decode a file of shots, with the flags of `sinter predict`."""

import argparse

from .._util.choices import SHOT_FORMATS
from .decoder_options import add_custom_decoders_argument, load_custom_decoders
from .output import note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """sinter's flags, and one for the estimates."""
    add = parser.add_argument
    add("--dem", required=True, metavar="FILE", help="the detector error model")
    add("--dets", required=True, metavar="FILE", help="the detection events")
    add("--dets_format", required=True, choices=SHOT_FORMATS)
    add("--decoder", default="qtanner", metavar="NAME", help="default: qtanner")
    add_custom_decoders_argument(parser)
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
    add(
        "--confidence_out",
        metavar="FILE",
        help="where a line per prediction gives the estimated chance that it is wrong",
    )


def run(arguments: argparse.Namespace) -> None:
    """Decode, and say how many shots got only a best guess."""
    from ..sampling.predict import ShotFile, predict

    discards_out = None
    if arguments.discards_out is not None and arguments.discards_out_format is not None:
        discards_out = ShotFile(arguments.discards_out, arguments.discards_out_format)
    elif arguments.postselect or arguments.discards_out or arguments.discards_out_format:
        raise ValueError(
            "To discard shots, give --discards_out and --discards_out_format together."
        )
    counts = predict(
        arguments.dem,
        arguments.decoder,
        dets=ShotFile(arguments.dets, arguments.dets_format),
        obs_out=ShotFile(arguments.obs_out, arguments.obs_out_format),
        discards_out=discards_out,
        confidence_out=arguments.confidence_out,
        postselect=arguments.postselect,
        custom_decoders=load_custom_decoders(arguments),
    )
    if counts.unresolved:
        note(f"{counts.unresolved} of {counts.shots} shots were unresolved, and got a best guess.")
    if counts.discarded_by_decoder and discards_out is None:
        note(
            f"The decoder would discard {counts.discarded_by_decoder} of {counts.shots} shots. "
            "Their predictions were kept: give --discards_out to drop them."
        )
