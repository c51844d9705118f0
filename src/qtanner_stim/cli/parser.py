"""A parser that takes hyphens and underscores in a flag alike."""

import argparse
import sys
from collections.abc import Iterable

_RELEASED_ABBREVIATIONS = {
    "--b": "--basis",
    "--c": "--circuits",
    "--n": "--noise",
    "--p": "--processes",
    "--r": "--rounds",
}
"""These were unique in some release. A later flag begins in the same way."""


class Parser(argparse.ArgumentParser):
    """sinter writes `--max_errors` and most tools `--max-errors`, so either is understood.

    Declaring both spellings would break abbreviations: argparse would find `--out` ambiguous
    between `--out-dir` and `--out_dir`. So what was typed is respelled before it is parsed.
    """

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
        if typed not in flags and _RELEASED_ABBREVIATIONS.get(typed) in flags:
            return _RELEASED_ABBREVIATIONS[typed] + equals + value
        spellings = {
            flag[: len(typed)]
            for flag in flags
            if flag.replace("_", "-").startswith(typed.replace("_", "-"))
        }
        if not word.startswith("--") or len(spellings) != 1:
            return word
        return spellings.pop() + equals + value
