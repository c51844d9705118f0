"""Reading text as people save it, and writing files whole or not at all."""

import contextlib
import filecmp
import itertools
import json
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, TypeAlias

from .validation import MAX_FILE_BYTES, check_limit

PathLike: TypeAlias = str | os.PathLike[str]

_MAX_NAME_BYTES = 80
_MAX_LINKS = 40
_DESCRIPTOR_PATH = re.compile(r"(?:/dev|/proc/\d+(?:/task/\d+)?)/fd/(\d+)")
DOS_END_OF_FILE = "\x1a"


def read_bytes(path: PathLike) -> bytes:
    """The content of a file that is within the size limit."""
    try:
        with open(path, "rb") as file:
            check_limit(f"The size of {path}", os.fstat(file.fileno()).st_size, MAX_FILE_BYTES)
            return file.read()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def guess_encoding(start: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte order mark, from the start of a text."""
    # A statistical detector such as charset_normalizer takes some valid UTF-8 for a code page.
    return json.detect_encoding(start)


def decode_text(data: bytes) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a legacy code page.

    Everything that our formats give meaning to is ASCII, so a wrong guess at a code page can
    only garble a comment or a name.
    """
    try:
        text = data.decode(guess_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip(DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextlib.contextmanager
def prefix_errors_with(path: PathLike) -> Iterator[None]:
    """Put a file's name before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@contextlib.contextmanager
def naming_failures(path: PathLike, scratch: Path | None = None) -> Iterator[None]:
    """Put `path` in an OSError that names no file, as a full disk's does, or a scratch file."""
    try:
        yield
    except OSError as error:
        named = error.filename
        if named is not None and not (scratch and Path(named).is_relative_to(scratch)):
            raise
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None


def _descriptor_of(path: PathLike) -> int | None:
    """The open descriptor that a path such as /dev/stdout stands for."""
    link = Path(path)
    for _ in range(_MAX_LINKS):
        link = Path(os.path.realpath(link.parent)) / link.name
        found = _DESCRIPTOR_PATH.fullmatch(str(link))
        if found and link.parent.samefile("/dev/fd"):
            return int(found[1])
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    return None


def is_stream(path: PathLike) -> bool:
    """Whether this is a pipe, a device or an open descriptor, none of which may be replaced."""
    path = Path(path)
    is_special = path.exists() and not path.is_file() and not path.is_dir()
    return is_special or _descriptor_of(path) is not None


def open_stream(path: PathLike) -> IO[bytes]:
    """Open a path for which `is_stream` holds, to write."""
    descriptor = _descriptor_of(path)
    # Opening /dev/stdout by name would empty the file that the shell appends it to.
    return open(path if descriptor is None else os.dup(descriptor), "wb")


def check_writable(path: PathLike) -> None:
    """Fail before a long run if its result could not be saved. This creates the folder."""
    if not is_stream(path):
        with _scratch_beside(path) as scratch:
            scratch.write_bytes(b"\n")


@contextlib.contextmanager
def _scratch_beside(path: PathLike) -> Iterator[Path]:
    if Path(path).is_dir():
        raise ValueError(f"Cannot write {path}: it is a directory. Give a file name.")
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        with naming_failures(path, scratch):
            yield scratch
    finally:
        with contextlib.suppress(OSError):  # It is gone, or could never be made.
            scratch.unlink()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path whose content becomes that of `path` if the block succeeds."""
    if not is_stream(path):
        with _scratch_beside(path) as scratch:
            yield scratch
            scratch.replace(os.path.realpath(path))
        return
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / Path(path).name
        with naming_failures(folder):
            yield scratch
        with naming_failures(path), open(scratch, "rb") as source, open_stream(path) as stream:
            shutil.copyfileobj(source, stream)


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes its name if the block succeeds. A stream gets its bytes as they come."""
    if is_stream(path):
        with naming_failures(path), open_stream(path) as stream:
            yield stream
    else:
        with replacing(path) as scratch, open(scratch, "wb") as file:
            yield file


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, the same bytes on every platform."""
    with writing(path) as file:
        file.write(text.encode())


def set_aside(paths: Sequence[Path]) -> dict[Path, Path]:
    """Rename those of these files that hold something, all with the same number.

    `a.csv` becomes `a.older-1.csv`. `p=0.1.stim` becomes `p=0.1,older=1.stim`, which sinter can
    still read metadata from.

    Returns:
        The new path of each file that was moved.
    """
    present = [p for p in paths if p.is_file() and not is_stream(p) and p.stat().st_size]
    for number in itertools.count(1):
        moves = {path: _older_name(path, number) for path in present}
        # An equal copy is used again, so that no file is kept twice.
        if all(not os.path.lexists(new) or _is_copy(old, new) for old, new in moves.items()):
            break
    for old, new in moves.items():
        shutil.move(os.path.realpath(old), new)  # A link stays, and will lead to the new file.
    return moves


def _older_name(path: Path, number: int) -> Path:
    mark = f",older={number}" if "=" in path.stem else f".older-{number}"
    return path.with_stem(path.stem + mark)


def _is_copy(one: Path, other: Path) -> bool:
    filecmp.clear_cache()  # It trusts times of change, which are too coarse.
    return other.is_file() and filecmp.cmp(one, other, shallow=False)


@contextlib.contextmanager
def keeping_older(path: Path, moves: dict[Path, Path]) -> Iterator[Path]:
    """Like `replacing`, but older files with other content are set aside and added to `moves`.

    The block may write several files into the folder of the path that it gets. All of them end up
    beside `path`.
    """
    if is_stream(path):
        yield path
        return
    with _scratch_beside(path) as folder:
        folder.mkdir()
        try:
            yield folder / path.name
            targets = {file: path.with_name(file.name) for file in sorted(folder.iterdir())}
            for target in targets.values():
                if target.is_dir():
                    raise ValueError(f"Cannot write {target}: it is a directory. Rename it.")
            if any(old.is_file() and not _is_copy(new, old) for new, old in targets.items()):
                moves.update(set_aside(list(targets.values())))
            for file, target in targets.items():
                if is_stream(target):
                    with writing(target) as stream:
                        stream.write(file.read_bytes())
                else:
                    shutil.move(file, os.path.realpath(target))
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def safe_name(text: str, *, ascii_only: bool = True) -> str:
    """`text` as part of a file name, without the commas and equals signs that sinter splits at."""
    name = re.sub(r"[^\w.+-]+", "_", text, flags=re.ASCII if ascii_only else 0).strip("._-")
    return name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore") or "code"
