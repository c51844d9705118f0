"""Write a code as a recipe or as check matrices."""

import argparse
from pathlib import Path

from .._choices import CODE_FORMATS
from .shared import add_code_arguments, load_code

_JSON_SUFFIXES = {"recipe": "json", "challenge": "challenge.json"}
"""Every other format is its own suffix."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The code, the format and the place."""
    add_code_arguments(parser)
    parser.add_argument(
        "--format", choices=CODE_FORMATS, help="default: by the suffix of --out, or recipe"
    )
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--out", metavar="FILE", help="a.mtx gives a.hx.mtx and a.hz.mtx")
    place.add_argument(
        "--out-dir",
        default=".",
        metavar="DIR",
        help="name the files after the code (default: here)",
    )


def run(arguments: argparse.Namespace) -> None:
    """Write the files, and print their names."""
    from .._files import safe_name
    from ..formats.code_files import write_code

    code = load_code(arguments)
    path = arguments.out
    if path is None:
        format = arguments.format or "recipe"
        suffix = _JSON_SUFFIXES.get(format, format)
        path = Path(arguments.out_dir) / f"{safe_name(code.name or 'code')}.{suffix}"
        if arguments.code and path.exists() and path.resolve() == Path(arguments.code).resolve():
            raise ValueError(
                f"That would replace {path}, which is the input. Give --out or --out-dir."
            )
    for written in write_code(code, path, format=arguments.format):
        print(written)
