"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import os
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from ._validation import MAX_FILE_BYTES, check_limit

PathLike: TypeAlias = str | os.PathLike[str]

_MAX_NAME_LENGTH = 80
_DOS_END_OF_FILE = "\x1a"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """The content of a file that is within the size limit."""
    try:
        with open(path, "rb") as file:
            check_limit(f"The size of {path}", os.fstat(file.fileno()).st_size, MAX_FILE_BYTES)
            return file.read()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def decode_text(data: bytes) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a legacy code page.

    Everything that our formats give meaning to is ASCII, so a wrong guess at a code page can
    only garble a comment or a name.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    # UTF-16 with no mark shows itself by one zero byte in its first character.
    if encoding == "utf-8" and 0 in data[:2] and data[:2] != b"\0\0":
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"Its {encoding} text is cut short. Save it again as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextlib.contextmanager
def prefix_errors_with(path: PathLike) -> Iterator[None]:
    """Put a file's name before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds."""
    if Path(path).is_dir():
        raise ValueError(f"Cannot write {path}: it is a directory. Give a file name.")
    if Path(path).exists() and not Path(path).is_file():  # A pipe or a device.
        yield Path(path)
        return
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, the same bytes on every platform."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def safe_name(text: str) -> str:
    """`text` as part of a file name that sinter's `--metadata_func auto` reads back whole."""
    return re.sub(r"[^A-Za-z0-9_.+-]+", "_", text).strip("._-")[:_MAX_NAME_LENGTH] or "code"
