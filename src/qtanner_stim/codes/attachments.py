"""Values that travel with a code, but belong to whoever attached them."""

from typing import Generic, TypeVar

from .css import CSSCode

T = TypeVar("T")


class Attachment(Generic[T]):
    """A slot on every code, for a value that the code itself never looks at.

    The value lives in the code's `__dict__`. Unlike an entry in a table keyed by the code, it
    survives when the code is copied or pickled.
    """

    def __init__(self, name: str) -> None:
        self._key = f"_attached_{name}"

    def get(self, code: CSSCode) -> T | None:
        """The value on this code, or None if it has none."""
        value: T | None = vars(code).get(self._key)
        return value

    def set(self, code: CSSCode, value: T) -> None:
        """Attach a value to this code."""
        vars(code)[self._key] = value
