"""Several codes or circuit files, as sinter's tasks."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING

from .circuit_options import add_circuit_arguments, build_circuits
from .code_options import load_code
from .decoder_options import add_postselection_argument

if TYPE_CHECKING:
    import sinter

    from ..codes.css import CSSCode


def add_task_arguments(parser: argparse.ArgumentParser) -> None:
    """The codes with the options of their circuits, and the circuit files."""
    add_circuit_arguments(parser, required=False, several=True)
    parser.add_argument("--circuits", nargs="+", metavar="FILE", help="Stim circuits of any name")
    add_postselection_argument(parser)


def load_tasks(arguments: argparse.Namespace, codes: list[CSSCode]) -> list[sinter.Task]:
    """A task for each code, p and basis, and one for each circuit file."""
    from ..sampling.tasks import task_of

    tasks = []
    for code in codes:
        if arguments.noise is None or arguments.p is None:
            raise ValueError("Give --noise and --p for the circuits of a code.")
        for metadata, circuit in build_circuits(code, arguments):
            tasks.append(task_of(circuit, metadata, postselect=arguments.postselect))
    return tasks + load_circuit_files(arguments)


def load_codes(arguments: argparse.Namespace) -> list[CSSCode]:
    """The codes that the arguments name. There are none if they name only circuit files."""
    from .._util.files import safe_name

    names = [name for name in dict.fromkeys(arguments.codes) if not _is_circuit(name)]
    if (arguments.lx or arguments.lz) and len(names) + bool(arguments.hx) > 1:
        raise ValueError("--lx and --lz are for one code. Export each code with its own first.")
    codes = [_load(arguments, code=name, hx=None, hz=None) for name in names]
    if arguments.hx or arguments.hz or not (arguments.codes or arguments.circuits):
        codes.append(_load(arguments, code=None))
    # Tables and plots tell codes apart by their names.
    labels = {(arguments.name or safe_name(code.name or "code"), code.n, code.k) for code in codes}
    if len(labels) < len(codes) or (arguments.name and len(codes) > 1):
        raise ValueError(
            "Two codes would have the same name. Leave out --name, and rename a code with "
            "`qtanner-stim export CODE --name NAME`."
        )
    return codes


def _load(arguments: argparse.Namespace, **changes: str | None) -> CSSCode:
    return load_code(argparse.Namespace(**vars(arguments) | changes))


def load_circuit_files(arguments: argparse.Namespace, *allowed: str) -> list[sinter.Task]:
    """A task for each circuit file. With no code, only the `allowed` circuit options are taken."""
    from ..sampling.tasks import task_from_file

    if not arguments.hx and all(map(_is_circuit, arguments.codes)):
        _refuse_circuit_options(arguments, allowed)
    paths: dict[str, str] = {}
    for path in [*filter(_is_circuit, arguments.codes), *(arguments.circuits or [])]:
        paths.setdefault(os.path.abspath(path), path)  # One file may be named in two ways.
    return [task_from_file(path, postselect=arguments.postselect) for path in paths.values()]


def _is_circuit(name: str) -> bool:
    return name.lower().endswith(".stim")


def _refuse_circuit_options(arguments: argparse.Namespace, allowed: tuple[str, ...]) -> None:
    bare = argparse.ArgumentParser()
    add_circuit_arguments(bare, required=False, several=True)
    for key, default in vars(bare.parse_args([])).items():
        if key not in ("codes", *allowed) and getattr(arguments, key) != default:
            flag = key.replace("_", "-")
            raise ValueError(f"A circuit file has its own code and noise. Leave out --{flag}.")
