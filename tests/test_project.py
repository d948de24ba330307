"""Promises about the project as a whole: its imports, its start-up, its references and its examples."""

import ast
import re
import runpy
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import cyto_tools

ROOT = Path(__file__).parents[1]
MODELS = ("rods", "fibers", "worm")
LAYERS = [
    {"cli", "share", "notebook", *cyto_tools.__all__},
    {"runner"},
    {"render", "analysis"},
    {"formats"},
    {"models"},
    {"filaments"},
    {"parallel"},
    {"runfile", "space"},
    {"scenario"},
    {"base", "share.FOLDER"},
    {"pyx"},
]
"""A part may import its own layer and those below it."""


def sources(*suffixes):
    """Each module's name and text."""
    for folder in ("cyto_tools", "cli", "share", "pyx"):
        for path in sorted(path for suffix in suffixes for path in (ROOT / folder).rglob(f"*{suffix}")):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            yield name.removeprefix("cyto_tools.").removesuffix(".__init__"), path.read_text()


def imports():
    """Each module of the package, with each name that it imports, wherever it does so."""
    for module, text in sources(".pyx", ".pxd"):
        yield from ((module, name) for name in re.findall(r"(?m)^ *(?:from|c?import) ([\w.]+)", text))
    for module, text in sources(".py"):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def layer(module):
    parts = [(part, depth) for depth, parts in enumerate(LAYERS) for part in parts]
    found = [(len(part), depth) for part, depth in parts if f"{module}.".startswith(f"{part}.")]
    assert found, f"{module} belongs to no layer"
    return max(found)[1]


def fault(module, name):
    if name.split(".")[0] in ("mpi4py", "petsc4py"):
        return not module.startswith("parallel.") and "only parallel/ imports MPI and PETSc"
    if not name.startswith("cyto_tools.") or module == "__init__" or name == "cyto_tools.__version__":
        return None
    target = name.removeprefix("cyto_tools.")
    ours, theirs = (part.removeprefix("models.").split(".")[0] for part in (module, target))
    if ours in MODELS and theirs in MODELS and ours != theirs:
        return "models do not import each other"
    if ours in ("analysis", "render") and theirs in MODELS and ".layout." not in f"{target}.":
        return "analysis and rendering see a model only through its layout"
    return layer(target) < layer(module) and "imports point down"


def test_imports_point_one_way():
    assert sorted({f"{module} -> {name}: {why}" for module, name in imports() if (why := fault(module, name))}) == []


def test_no_imports_form_a_circle():
    modules, graph = {module for module, _ in sources(".py", ".pyx", ".pxd")}, TopologicalSorter()
    for module, name in imports():
        if name.startswith("cyto_tools.") and name != "cyto_tools.__version__":
            target = name.removeprefix("cyto_tools.")
            target = target if target in modules else target.rpartition(".")[0] or "__init__"
            if target != module:
                graph.add(module, target)
    assert {"runner.loop", "pyx.core.vec3"} <= set(graph.static_order())  # which raises at a circle, and names it


def test_no_two_types_share_a_name():
    declaration = r"(?m)^(?:class|(?:cdef|cpdef|ctypedef) (?:packed )?(?:class|struct|union|enum|fused)) (\w+)"
    homes = defaultdict(set)
    for module, text in sources(".py", ".pyx", ".pxd"):
        for name in re.findall(declaration, text):
            homes[name].add(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def loaded_by(program, arguments, folder):
    script = f"import sys\nfrom cyto_tools.cli.{program} import main\ntry: main()\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_help_loads_nothing_heavy(tmp_path):
    assert not loaded_by("run", ["--help"], tmp_path) & {"numpy", "pydantic"}


def test_stepping_loads_nothing_heavy(cyto, tmp_path, small_scenario):
    cyto("cyto-init -o run.nc", small_scenario)
    loaded = loaded_by("run", ["run.nc", "--resume", "--steps", "1"], tmp_path)
    assert not loaded & {"scipy", "sklearn", "matplotlib", "networkx", "mpi4py", "petsc4py", "tqdm"}


def test_references_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text() == text, "run `make docs`"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text())


def test_tutorial(shell, tmp_path, monkeypatch):
    printed = shell("\n".join(blocks("tutorial.md", "sh"))).stdout
    assert printed.count("time,species,unbound,single,double") == 3
    assert (tmp_path / "rate-1.csv").read_text() != (tmp_path / "rate-100.csv").read_text()
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("motors.png", "last.png"))
    monkeypatch.chdir(tmp_path)
    exec(*blocks("file-format.md", "python"), names := {})
    assert names["centers"].shape == (80, 3)


def test_python_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for block in blocks("python.md", "python"):
        exec(block, {})
    assert float(re.search(r"agar: (\S+) mm/s", capsys.readouterr().out)[1]) == pytest.approx(0.208, rel=0.1)
    assert cyto_tools.open_run("agar.nc").times[-1] == 4
    assert cyto_tools.open_run("reflex.nc").scenario.control == "function"


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert all(getattr(cyto_tools, name) and f"`{name}" in page for name in cyto_tools.__all__)
    assert f"\nversion: {cyto_tools.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_links_between_pages():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
