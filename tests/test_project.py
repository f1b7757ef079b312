"""The layering of the packages, the examples in the docstrings and the manual, and portability."""

import ast
import doctest
import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from releases.surface import public_names
from support import ROOT

LAYERS = [
    "files",
    "channels",
    "modulation",
    "trellis",
    "detection",
    "ldpc",
    "codes",
    "schemes",
    "simulation",
    "design",
    "comparison",
    "experiment",
    "report",
    "cli",
]
LIBRARY = LAYERS[: LAYERS.index("experiment")]
SOURCES = sorted((ROOT / "lgsim").rglob("*.py"))

# At their own sizes, the designs of these pages take a minute each.
SMALL = [
    "--set=codes.length=200",
    "--set=codes.samples=1e4",
    "--set=codes.iterations=10",
    "--set=decoder.iterations=10",
    "--set=discretize.taps=3",  # all fit the trellis, so no detector is calibrated
    "--set=rates.symbols=1e4",
]
# By page: what its computing commands get.
SHRUNK = {
    "README.md": SMALL,
    "docs/tutorial.md": SMALL,
    "docs/guides/own-code.md": ["--set=ber.max_frames=64", "--set=decoder.iterations=10"],
    "docs/guides/serial-link.md": ["--set=compare.target_fer=0.05", "--set=compare.tolerance_db=1"],
}
COMPUTING = ["run", "rates", "design-codes", "ber", "compare"]
GUIDES = sorted(str(path.relative_to(ROOT)) for path in (ROOT / "docs" / "guides").glob("*.md"))


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (
                f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                for alias in node.names
            )


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way_and_the_library_is_only_numerical(layer):
    imported = [
        name for path in (ROOT / "lgsim" / layer).rglob("*.py") for name in imports_of(path)
    ]
    assert not {name[1] for name in imported if name[0] == "lgsim"} & set(
        LAYERS[LAYERS.index(layer) + 1 :]
    )
    if layer in LIBRARY[1:]:
        assert not {name[0] for name in imported} & {
            "yaml",
            "h5py",
            "click",
            "tqdm",
            "matplotlib",
            "pydantic",
        }


def test_every_public_name_has_an_example_and_a_place_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    names = {path.rpartition(".")[2]: x for path, x in public_names() if callable(x)}
    assert not [name for name, value in names.items() if ">>>" not in (value.__doc__ or "")]
    assert not [name for name in names if not re.search(rf"[`.]{name}`", manual)]
    reference = re.findall(r"::: (.*)", (ROOT / "docs" / "api.md").read_text())
    assert {path.rpartition(".")[0] for path, _ in public_names()} == set(reference)


def test_help_imports_nothing_heavy():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "lgsim", "--help"],
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    assert "lgsim.cli" in imported
    assert "numpy" not in imported


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>>" in path.read_text()], ids=lambda path: path.stem
)
def test_docstring_examples(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    assert doctest.testmod(module).failed == 0


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *GUIDES,
        "docs/tutorial.md",
        "docs/comparing.md",
        "docs/plots.md",
        "docs/python.md",
        "docs/standard-codes.md",
        "docs/algebraic-codes.md",
        "docs/fixed-point.md",
        "docs/links.md",
        "docs/rare-events.md",
    ],
)
def test_the_manuals_examples_run(lgsim, page):
    """YAML blocks are saved under the name in their first line, Python blocks are executed, and so
    is every `lgsim` command. The set-up scripts are what runs these tests."""
    names, ran = {}, 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.S):
        if language == "yaml":
            quick = block.replace("target_fer: 1e-4}", "target_fer: 1e-2, effort: 0.002}")
            Path(block.split()[1]).write_text(quick)
        elif language == "python":
            exec(block, names)
            ran += 1
        for words in (
            shlex.split(line, comments=True) for line in block.splitlines() if language == "sh"
        ):
            if words[0] == "lgsim":
                reply = lgsim(*words[1:], *(SHRUNK.get(page, ()) if words[1] in COMPUTING else ()))
                assert reply.status == 0, reply.err
                ran += 1
            elif words[0].startswith("scripts/"):
                assert (ROOT / words[0]).is_file()
    assert ran
    if page in GUIDES:
        assert Path(f"{Path(page).stem}.png").read_bytes().startswith(b"\x89PNG")


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_kernels_compile_without_the_intrinsics_of_x86():
    # The system's own headers come first, since they need to know the real processor.
    headers = "".join(f"#include <{name}.h>\n" for name in ("stddef", "stdint", "string"))
    source = headers + '#undef __x86_64__\n#include "kernels_baseline.c"\n'
    command = ["cc", "-fsyntax-only", "-Wall", "-Werror", "-xc", "-"]
    done = subprocess.run(command, input=source, cwd=ROOT / "ext", text=True, capture_output=True)
    assert (done.returncode, done.stderr) == (0, "")
