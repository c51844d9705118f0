"""Both spellings of every flag, and the abbreviations that a release took."""

import json
from pathlib import Path

import pytest

from qtanner_stim.cli import _build_parser

RELEASES = sorted((Path(__file__).parent.parent / "released").glob("*.json"))
COMMANDS = next(action.choices for action in _build_parser()._actions if action.dest == "command")


def words_for(action, flag):
    if action.nargs == 0:
        return [flag]
    return [flag, list(action.choices)[-1] if action.choices else "7"]


def parse(command, flag, typed):
    """What a subcommand makes of one of its flags, typed in some way."""
    parser = COMMANDS[command]
    words = words_for(parser._option_string_actions[flag], typed)
    for action in parser._actions:
        if action.required and flag not in action.option_strings:
            words += words_for(action, action.option_strings[0])
    return parser.parse_args(words)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_takes_both_spellings(command):
    for flag in COMMANDS[command]._option_string_actions.keys() - {"-h", "--help"}:
        for typed in (flag.replace("_", "-"), "--" + flag[2:].replace("-", "_")):
            assert parse(command, flag, typed) == parse(command, flag, flag), typed


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_released_abbreviations_keep_their_meaning(path):
    released = json.loads(path.read_text())["commands"]
    checked = 0
    for command in released.keys() - {"qtanner-stim"}:
        flags = [flag for flag in released[command] if flag.startswith("--")]
        for flag in set(flags) - {"--help"}:
            for typed in (flag[:length] for length in range(3, len(flag))):
                if sum(other.startswith(typed) for other in flags) == 1:
                    assert parse(command, flag, typed) == parse(command, flag, flag), typed
                    checked += 1
    assert checked > 200  # The loops found the flags.


def test_values_are_never_respelled():
    words = "gen --noise flip --p 0.1 --out_d=a_b-c --name out_dir -- --idle_scale"
    parsed = _build_parser().parse_args(words.split())
    assert (parsed.out_dir, parsed.name, parsed.code) == ("a_b-c", "out_dir", "--idle_scale")
