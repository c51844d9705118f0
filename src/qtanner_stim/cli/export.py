"""Write a code as a recipe or as check matrices."""

import argparse
from pathlib import Path

from .._util.choices import CODE_FORMATS
from .code_options import add_code_arguments, load_code
from .output import saving

_JSON_SUFFIXES = {"recipe": "json", "challenge": "challenge.json"}
"""Every other format is its own suffix."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The code, the format and the place."""
    add_code_arguments(parser)
    parser.add_argument(
        "--format", choices=CODE_FORMATS, help="default: by the suffix of --out, or recipe"
    )
    parser.add_argument("--name", help="the code's name in and on the files (default: its own)")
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
    from .._util.files import safe_name
    from ..formats.code_files import write_code

    code = load_code(arguments)
    code.name = arguments.name or code.name
    if arguments.out is not None:
        path = Path(arguments.out)
    else:
        format = arguments.format or "recipe"
        suffix = _JSON_SUFFIXES.get(format, format)
        stem = safe_name(code.name or "code", ascii_only=arguments.name is None)
        path = Path(arguments.out_dir) / f"{stem}.{suffix}"
        if arguments.code and path.exists() and path.resolve() == Path(arguments.code).resolve():
            raise ValueError(
                f"That would replace {path}, which is the input. Give --out or --out-dir."
            )
    with saving(path) as staged:
        written = write_code(code, staged, format=arguments.format)
    for file in written:
        print(path.with_name(file.name))
