"""Both spellings of every flag, and flags that are given twice."""

import pytest

from qtanner_stim.cli import _build_parser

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
        if not action.option_strings:
            words.insert(0, "positional")
        elif action.required and flag not in action.option_strings:
            words += words_for(action, action.option_strings[0])
    return parser.parse_args(words)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_takes_both_spellings(command):
    for flag in COMMANDS[command]._option_string_actions.keys() - {"-h", "--help"}:
        for typed in (flag.replace("_", "-"), "--" + flag[2:].replace("-", "_")):
            assert parse(command, flag, typed) == parse(command, flag, flag), typed


def test_a_repeated_flag_drops_nothing(capsys):
    words = "compare c --noise flip --p 0.1 --p 0.2 0.3 --basis x --basis z --decoders a"
    parsed = _build_parser().parse_args(words.split())
    assert (parsed.p, parsed.basis, parsed.decoders) == ([0.1, 0.2, 0.3], ["x", "z"], ["a"])
    with pytest.raises(SystemExit):
        _build_parser().parse_args([*words.split(), "--measure", "X0", "--measure", "X1"])
    assert "--measure: was given twice" in capsys.readouterr().err


def test_values_are_never_respelled():
    words = "gen --noise flip --p 0.1 --out_d=a_b-c --name out_dir -- --idle_scale"
    parsed = _build_parser().parse_args(words.split())
    assert (parsed.out_dir, parsed.name, parsed.code) == ("a_b-c", "out_dir", "--idle_scale")
