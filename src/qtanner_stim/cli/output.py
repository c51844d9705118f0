"""Telling the user things, and saving files without losing older ones."""

import contextlib
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path


def note(text: str) -> None:
    """Tell the user something, without touching standard output."""
    print(text, file=sys.stderr)


def note_moves(moves: Mapping[Path, Path]) -> None:
    """Say which older files were set aside."""
    for old, new in moves.items():
        note(f"Moved the older {old} to {new}")


@contextlib.contextmanager
def saving(path: Path) -> Iterator[Path]:
    """Yield a path to write in place of this one. Files that it would replace are kept."""
    from .._util.files import keeping_older

    moves: dict[Path, Path] = {}
    try:
        with keeping_older(path, moves) as staged:
            yield staged
    finally:
        note_moves(moves)
