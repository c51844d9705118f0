"""The examples, the README, the ready-made circuits, and files that released versions wrote."""

import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import nbclient
import nbformat
import pytest
import stim
from circuit_checks import assert_same_experiment
from helpers import count_failures

import qtanner_stim as qs
from qtanner_stim.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
STORED = Path(__file__).parent / "stored"


@pytest.fixture
def run_script(tmp_path, monkeypatch, capsys):
    """In this process, which has already paid for the imports and for loading the kernels."""
    monkeypatch.chdir(tmp_path)

    def run(path):
        monkeypatch.setattr(sys, "argv", [str(path)])
        runpy.run_path(str(path), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("collect_with_sinter", "in 2000 shots"),
        ("decode_syndromes", "qtanner: 0 unresolved"),
        ("erasure", "Wrote erasure.png"),
        ("logical_measurement", "measurement, z basis"),
        ("large_codes", "psl13-69888: 20 of 20"),
        ("protograph", "[[544,80]]"),
        ("lifted_product_steps", "differs by stabilisers True"),
        ("lifted_product_vs_bposd", "Wrote lifted_product.png"),
    ],
)
def test_examples(name, expected, run_script):
    assert expected in run_script(ROOT / "examples" / f"{name}.py")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_python_and_links_in_the_docs(page, tmp_path, run_script):
    text = page.read_text(encoding="utf-8")
    for link, anchor in re.findall(r"\]\(([^)#:]*[./][^)#:]*)(?:#([^)]*))?\)", text):
        assert (page.parent / link).exists(), link
        assert not anchor or anchor in anchors(page.parent / link), f"{link}#{anchor}"
    if blocks := re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        (tmp_path / "page.py").write_text("\n".join(blocks), "utf-8")
        run_script(tmp_path / "page.py")


def test_the_notebook_runs_and_draws_its_pictures(tmp_path):
    path = ROOT / "examples" / "getting_started.ipynb"
    stored = nbformat.read(path, as_version=4)
    fresh = nbclient.execute(nbformat.read(path, as_version=4), cwd=tmp_path, timeout=400)

    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    assert pictures(fresh) == pictures(stored) == 4
    for cell in stored.cells:
        for link in re.findall(r"\]\((\.[^)#]*)", cell.source):
            assert (path.parent / link).exists(), link


def test_the_api_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "generate_api.py"))["page"]()
    assert sorted(re.findall(r"^### `(\w+)`$", page, re.MULTILINE)) == sorted(qs.__all__)
    is_current = page == (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert is_current, "Run `make api`."


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == qs.__version__
    assert f"\nversion: {qs.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_example_recipe():
    assert qs.read_code(ROOT / "examples" / "my_code.json").k > 0


def test_the_ready_made_circuits_are_current(tmp_path):
    for line in (ROOT / "circuits" / "arguments.txt").read_text().splitlines():
        assert main(["gen", "--out-dir", str(tmp_path), *shlex.split(line)]) == 0
    fresh, kept = (
        {p.name: p.read_bytes() for p in d.glob("*.stim")} for d in (tmp_path, ROOT / "circuits")
    )
    assert fresh == kept, "Run `make circuits`."


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda p: p.name)
def test_stored_recipes_keep_their_meaning(path):
    """Each lies beside the circuit that it gave when it was written. Never regenerate either."""
    stored = stim.Circuit.from_file(path.with_suffix(".stim"))
    schedule = next((goal for goal in ("safest", "tuned") if goal in path.name), "shortest")
    fresh = qs.memory_circuit(
        qs.read_code(path), noise="uniform", p=0.0005, rounds=1, schedule=schedule
    )
    assert_same_experiment(fresh, stored)
    assert count_failures("qtanner", stored, 500) < 25
