import json
from pathlib import Path

import pytest

FLIPS = "--noise flip --processes 1 --quiet"


def test_from_codes_to_the_figure(run):
    table = run(f"estimate rbd-36-8 {FLIPS} --max-shots 10000").out
    estimates = json.loads(Path("estimate.json").read_text())["estimates"]
    assert sum("surface_distance" in each["metadata"] for each in estimates) == 6
    options = "--decoders qtanner --shots 500 --processes 1"
    run(f"compare rbd-54-11 --noise flip --p 0.02 0.03 0.05 {options}")
    [counts] = Path().glob("*.csv")

    result = run(f"plot estimate.json {counts} --out figure.svg")
    small, counted = (line.split() for line in result.out.splitlines()[1:3])
    assert [small[0], counted[0]] == ["rbd-36-8", "rbd-54-11"]
    assert small in [line.split() for line in table.splitlines()]
    assert 0.001 < float(small[1]) < 0.1
    assert "(d" in small
    assert "fitted" in counted
    text = Path("figure.svg").read_text()
    for label in ("rbd-54-11", "break-even", "failures per round and logical qubit, X + Z"):
        assert label in text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hello", "", "results: This is neither"),
        ("{}", "", "results: This is not a file of estimates"),
        ("shots,errors,discards,seconds,decoder,strong_id,json_metadata\n", "", "no results"),
        ("", "--rounds 0", "rounds"),
        ("", "--out figure.doc", "svg"),
    ],
)
def test_mistakes(run, text, options, message):
    Path("results").write_text(text)
    assert message in run(f"plot results {options}", 2).err
    assert [path.name for path in Path().iterdir()] == ["results"]
