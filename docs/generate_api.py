"""Write api.md from the docstrings, with griffe2md. `make api` runs this."""

import re
import textwrap
from pathlib import Path

import griffe
import griffe2md

import qtanner_stim

PAGE = Path(__file__).parent / "api.md"
SOURCES = Path(__file__).parent.parent / "src"
PACKAGE = "qtanner_stim"

TASKS = {
    "Get, read or save a code": ["formats"],
    "Build a code": [
        "codes.css",
        "codes.tanner",
        "codes.lifted",
        "codes",
        "algebra.groups",
        "algebra",
    ],
    "Make a circuit": ["experiments", "codes.schedule", "scheduling"],
    "Measure a logical operator": ["experiments.measurement", "surgery.search", "surgery"],
    "Decode syndromes": ["decoders.qtanner", "decoders.mismatch.decoder", "decoders"],
    "Decode under sinter": ["plugin"],
    "Measure error rates": ["sampling.comparison", "sampling", "estimation"],
    "Bound distances and search for codes": ["distance", "code_search"],
}
"""The modules of each task, in order. A name goes with the longest that it lies in."""

INTRODUCTION = """\
# API reference

Every public name of `import qtanner_stim as qs`. `make api` writes this page from the docstrings.

| Term | Meaning |
|---|---|
| View | The grid of qubits that one vertex of a Tanner code sees |
| Mismatch | The qubits on which the local guesses of their two vertices differ |
| Hook | A fault on an ancilla that spreads to several data qubits |
| Tag | The copy of its code that a circuit carries in its first line |
| Sector | The detectors of one type, X or Z, with the errors that they see |
| `Bits`, `Flags`, `Ints`, `Floats` | NumPy arrays of uint8 0/1, bools, integers and floats |
| `MatrixLike`, `Sparse` | Any dense or sparse binary matrix; a SciPy `csr_matrix` |
"""

OPTIONS = {
    "heading_level": 3,
    "line_length": 10_000,  # So that the page does not depend on which formatter is installed.
    "members_order": "source",
    "show_bases": False,
    "show_if_no_docstring": False,
    "show_object_full_path": False,
    "show_root_full_path": False,
    "show_root_members_full_path": False,
    "summary": False,
}
WIDTH = 100


class FenceExamples(griffe.Extension):
    """Markdown would take a bare `>>>` for a quotation, and shows no `Example:` section as code."""

    def on_instance(self, *, obj, **_):
        if obj.docstring is not None:
            text = re.sub(
                r"^Examples?:\n((?:    .*\n?|\n)+)",
                lambda section: textwrap.dedent(section[1]).replace("::\n", ":\n"),
                obj.docstring.value,
                flags=re.MULTILINE,
            )
            obj.docstring.value = re.sub(
                r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE
            )


def names_by_task(package):
    """The public objects of each task, in the order of its modules and of their source."""
    modules = [module for task in TASKS.values() for module in task]
    by_module = {module: [] for module in modules}
    for name in qtanner_stim.__all__:
        home = getattr(qtanner_stim, name).__module__.removeprefix(f"{PACKAGE}.")
        member = package[f"{home}.{name}"]
        homes = [module for module in modules if member.path.startswith(f"{PACKAGE}.{module}.")]
        if not homes:
            raise SystemExit(f"{member.path} belongs to no task. Add its module to TASKS.")
        by_module[max(homes, key=len)].append(member)
    return {
        task: [
            member
            for module in task_modules
            for member in sorted(by_module[module], key=lambda m: (m.module.path, m.lineno))
        ]
        for task, task_modules in TASKS.items()
    }


def render(member):
    """The section of one public name."""
    # A subclass of a public class does not repeat what that one documents.
    bases = member.mro() if member.is_class else []
    inherits = not any(base.name in qtanner_stim.__all__ for base in bases)
    options = OPTIONS | {"inherited_members": inherits, "show_bases": not inherits}
    text = griffe2md.render_object_docs(member, options, format_md=True)
    text = re.sub(r"\[([^\[\]]+)\]\(#[\w.]+\)", r"\1", text)  # Links to pages that do not exist.
    text = text.replace("\n#### `", f"\n#### `{member.name}.")
    return re.sub(r"```python\n(.*)\n", wrap_signature, text)


def wrap_signature(match):
    # The tests run each `python` block of the manual, and a signature is no program.
    return f"```py\n{textwrap.fill(match[1], WIDTH, subsequent_indent='    ')}\n"


def page():
    """The text of api.md."""
    package = griffe.load(
        PACKAGE,
        search_paths=[SOURCES],
        docstring_parser="google",
        docstring_options={"warnings": False, "returns_multiple_items": False},
        extensions=griffe.load_extensions(FenceExamples),
    )
    index = ["| Task | Names |", "|---|---|"]
    sections = []
    for task, members in names_by_task(package).items():
        links = ", ".join(f"[`{member.name}`](#{member.name.lower()})" for member in members)
        index.append(f"| {task} | {links} |")
        sections += [f"## {task}\n", *map(render, members)]
    return "\n".join([INTRODUCTION, *index, "", *sections])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
