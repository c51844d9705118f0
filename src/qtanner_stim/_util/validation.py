"""Limits of size, and the argument checks that every layer shares. See docs/limits.md."""

import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:  # NumPy is slow to import, and the command line needs this module at once.
    from .types import Json

MAX_GROUP_ORDER = 1_000_000
MAX_TABLE_ORDER = 2_048
MAX_PERMUTATION_ENTRIES = 20_000_000
MAX_LOCAL_LENGTH = 62
MAX_LOCAL_SYNDROME_BITS = 24
MAX_QUBITS = 5_000_000
MAX_CHECKS = 10_000_000
MAX_ENTRIES = 150_000_000
MAX_LOGICAL_QUBITS = 100_000
MAX_LOGICAL_ENTRIES = 500_000_000
MAX_ROUNDS = 1_000_000
MAX_DETECTORS = 5_000_000
MAX_OBSERVABLES = 100_000
MAX_MECHANISMS = 20_000_000
MAX_FILE_BYTES = 512_000_000

T = TypeVar("T")


def show(value: object) -> str:
    """A user's value, short enough for an error message."""
    return reprlib.repr(value)


def check_limit(what: str, size: int, limit: int, remedy: str = "Use a smaller one.") -> None:
    """Refuse a size beyond its limit."""
    if size > limit:
        shown = f"{size:,}" if size < 10**18 else "more than 10^18"
        raise ValueError(f"{what} is {shown}, above the limit of {limit:,}. {remedy}")


def check_version(what: str, version: int, latest: int) -> None:
    """Refuse a file or tag that a later release wrote."""
    if version > latest:
        raise ValueError(
            f"{what} has version {version}, and this release reads up to {latest}. "
            "Upgrade qtanner-stim."
        )


def integer(what: str, value: object, low: int = 0, high: int = 2**63 - 1) -> int:
    """`value` as an int in low..high."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{what} must be a whole number, not {show(value)}.")
    if not low <= int(value) <= high:
        span = f"at least {low}" if int(value) < low else f"at most {high:,}"
        raise ValueError(f"{what} must be {span}, not {show(int(value))}.")
    return int(value)


def number(what: str, value: object, low: float, high: float) -> float:
    """`value` as a float in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{what} must be a number, not {show(value)}.")
    # The second comparison is negated so that NaN fails it.
    if value < low or not value <= high:
        raise ValueError(f"{what} must be between {low:g} and {high:g}, not {show(value)}.")
    return float(value)


def choice(what: str, value: object, options: Iterable[T]) -> T:
    """The one of `options` that equals `value`."""
    options = list(options)
    if getattr(value, "shape", None) == () and hasattr(value, "item"):  # Such as np.True_.
        value = value.item()
    for option in options:
        # The type matters, since 1 == True.
        if isinstance(value, type(option)) and value == option:
            return option
    raise ValueError(f"{what} must be one of {', '.join(map(str, options))}; not {show(value)}.")


def sequence(what: str, value: object, length: int | None = None) -> "list[Json]":
    """A list, tuple, range or array as a list, of the given length if there is one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, Sequence) or isinstance(value, str | bytes):
        raise ValueError(f"{what} must be a list, not {show(value)}.")
    if length is not None and len(value) != length:
        raise ValueError(f"{what} must have {length} entries, not {len(value)}: {show(value)}.")
    return list(value)


def fields(
    what: str, value: object, required: Sequence[str], optional: Sequence[str] = ()
) -> "Mapping[str, Json]":
    """A JSON object that has every required key and no unknown one."""
    if not isinstance(value, Mapping):
        raise ValueError(f"{what} must be a JSON object, not {show(value)}.")
    known = [*required, *optional]
    for key in value:
        if key not in known:
            raise ValueError(f"{what} has the unknown key {show(key)}. Use: {', '.join(known)}.")
    for key in required:
        if key not in value:
            raise ValueError(f"{what} lacks the key {key!r}. It needs: {', '.join(required)}.")
    return value
