"""A parser that takes hyphens and underscores in a flag alike, and drops no repeated list."""

import argparse
import sys
from collections.abc import Iterable
from typing import Any


class StoreOnce(argparse.Action):
    """For a flag whose second use would silently drop the first."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        """Store the value, or refuse it."""
        if getattr(namespace, self.dest) is not self.default:
            raise argparse.ArgumentError(self, "was given twice, and takes one value")
        setattr(namespace, self.dest, values)


class _StoreOrExtend(argparse.Action):
    """A list may come in parts, so that `--p 0.1 --p 0.2` drops neither."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        if isinstance(values, list) and earlier is not self.default:
            values = earlier + values
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """sinter writes `--max_errors` and most tools `--max-errors`, so either is understood.

    Declaring both spellings would break abbreviations: argparse would find `--out` ambiguous
    between `--out-dir` and `--out_dir`. So what was typed is respelled before it is parsed.
    """

    def __init__(self, **options: Any) -> None:  # noqa: ANN401 - They are argparse's.
        super().__init__(**options)
        self.register("action", None, _StoreOrExtend)  # For every flag that names no action.

    def parse_known_args(  # type: ignore[override]
        self, args: Iterable[str] | None = None, namespace: argparse.Namespace | None = None
    ) -> tuple[argparse.Namespace, list[str]]:
        """As in argparse, which also calls this with the arguments of a subcommand."""
        words = list(sys.argv[1:] if args is None else args)
        flags_end = words.index("--") if "--" in words else len(words)
        words[:flags_end] = map(self._respell, words[:flags_end])
        return super().parse_known_args(words, namespace)

    def _respell(self, word: str) -> str:
        """A flag or its abbreviation as it was declared. Any other word stays as it is."""
        typed, equals, value = word.partition("=")
        flags = self._option_string_actions
        spellings = {
            flag[: len(typed)]
            for flag in flags
            if flag.replace("_", "-").startswith(typed.replace("_", "-"))
        }
        if not word.startswith("--") or len(spellings) != 1:
            return word
        return spellings.pop() + equals + value
