"""The direction of the imports. Those inside functions, under TYPE_CHECKING and by `import_module` count too."""

import ast
import graphlib
import subprocess
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("pmp", "symbolic", "bvp")
    for path in sorted((ROOT / package).rglob("*.py"))
}
TREES = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in FILES.items()}

# Each of these may import those after it.
CHAIN = ["pmp.__main__", "pmp.cli", "pmp.api", "pmp.sweeps", "pmp.arguments", "pmp.cases", "pmp.structures"]
CHAIN += ["pmp.indirect", "symbolic", "bvp"]
# These import nothing of ours, but for the watch its alarms, and any part of pmp may import them.
LEAVES = ["pmp.alarms", "pmp.arrays", "pmp.examples", "pmp.limits", "pmp.surroundings", "pmp.version", "pmp.watch"]
MAY_IMPORT = {part: [*CHAIN[k:], "pmp.results", *LEAVES] for k, part in enumerate(CHAIN)}
MAY_IMPORT |= {part: [part] for part in ("symbolic", "bvp", *LEAVES)}
MAY_IMPORT["pmp.watch"] += ["pmp.alarms"]
MAY_IMPORT["pmp.results"] = ["pmp.results", "symbolic.errors", *LEAVES]
MAY_IMPORT["pmp.output"] = ["pmp.output", *MAY_IMPORT["pmp.results"]]
# The report derives the conditions of a result's case, and the figures its limits. Nothing else in `output` may.
THEORY = "pmp.output.theory"
MAY_IMPORT[THEORY] = [*MAY_IMPORT["pmp.output"], "pmp.cases.case", "symbolic"]
MAY_IMPORT["pmp.api"] += ["pmp.output"]
MAY_IMPORT["pmp.cli"] += ["pmp.output"]
# A result's save, report and plot_ methods need `output`, and reach it through this module alone.
EXCEPTION = "pmp.results.to_output"


def within(module, *packages):
    return any(module == package or module.startswith(f"{package}.") for package in packages)


def by_import_module(node):
    """For a call of `import_module`, or one that is handed it as a thread is, the names that are written in it."""
    if not isinstance(node, ast.Call):
        return None
    parts = [node.func, *node.args, *(keyword.value for keyword in node.keywords)]
    if not any(ast.unparse(part) in ("import_module", "importlib.import_module", "__import__") for part in parts):
        return None
    texts = [inner.value for inner in ast.walk(node) if isinstance(inner, ast.Constant)]
    return [text for text in texts if text in FILES]


def imported_by(module):
    package = module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{source}.{alias.name}" if f"{source}.{alias.name}" in FILES else source
        else:
            yield from by_import_module(node) or ()


IMPORTS = {module: set(imported_by(module)) for module in FILES}
GRAPH = {module: names & FILES.keys() for module, names in IMPORTS.items()}
GRAPH[EXCEPTION] = {name for name in GRAPH[EXCEPTION] if not within(name, "pmp.output")}


def cycle_in(graph):
    """One cycle as text, or None."""
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return " imports ".join(reversed(error.args[1]))
    return None


def reached_from(modules):
    reached, waiting = set(), list(modules)
    while waiting:
        if (module := waiting.pop()) not in reached:
            reached.add(module)
            waiting += GRAPH[module]
    return reached


def test_every_module_has_its_place():
    assert [module for module in FILES if not within(module, *MAY_IMPORT)] == ["pmp"]


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    modules = [module for module in FILES if within(module, part) and (part == THEORY or not within(module, THEORY))]
    imports = [(module, name) for module in modules for name in sorted(GRAPH[module])]
    assert [(module, name) for module, name in imports if not within(name, *MAY_IMPORT[part])] == []


def test_no_modules_import_each_other():
    assert cycle_in(GRAPH) is None


def test_no_sub_packages_of_the_indirect_method_import_each_other():
    """Each is taken as a whole. A module that stands beside them counts as one, so no cycle hides behind it."""
    graph = {}
    for module in FILES:
        if module.startswith("pmp.indirect."):
            part = module.split(".")[2]
            others = {name.split(".")[2] for name in GRAPH[module] if name.startswith("pmp.indirect.")}
            graph.setdefault(part, set()).update(others - {part})
    assert graph
    assert cycle_in(graph) is None


@pytest.mark.parametrize("package", ["pmp.structures.truss", "pmp.structures.frame"])
def test_truss_and_frame_do_without_the_indirect_method(package):
    reached = reached_from(module for module in FILES if within(module, package))
    assert "pmp.structures.stiffness" in reached
    assert [module for module in reached if within(module, "pmp.indirect")] == []


def test_ipopt_is_behind_one_module():
    users = [FILES[module].name for module, names in IMPORTS.items() if any(within(name, "casadi") for name in names)]
    assert users == ["ipopt.py"]


def test_the_indirect_method_does_not_import_sympy():
    users = [module for module, names in IMPORTS.items() if any(within(name, "sympy") for name in names)]
    assert [module for module in users if within(module, "pmp.indirect")] == []


def test_no_module_is_imported_by_a_computed_name():
    """Apart from the public names, which the next test ties to imports that can be read, and what is compiled."""
    computing = [module for module, tree in TREES.items() if [] in map(by_import_module, ast.walk(tree))]
    assert computing == ["symbolic.lazy", "symbolic.precompiled"]


@pytest.mark.parametrize("name", ["pmp", "symbolic"])
def test_the_lazy_names_are_those_imported_for_type_checking(name):
    package, written = import_module(name), {}
    for node in ast.walk(TREES[name]):
        if isinstance(node, ast.ImportFrom):
            source = import_module("." * node.level + node.module, name)
            written |= {alias.name: getattr(source, alias.name) for alias in node.names}
    assert [own for own in package.__all__ if getattr(package, own) is not written.get(own)] == []


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("sys.argv[1:] = ['--help']; import pmp.cli; pmp.cli.main()", "Exit status"),
        ("sys.argv[1:] = ['solve', 'cracow-arch', '--set', 'axis.spam=1']; import pmp.cli; pmp.cli.main()", "span?"),
        ("import pmp; pmp.solve(pmp.read_case('cracow-arch', {'axis.spam': 1}))", "span?"),
        ("import pmp; print(pmp.load('tests/data/format-1/sweep'))", "Sweep of"),
    ],
    ids=["help", "refusal", "refusal in Python", "load"],
)
def test_what_should_be_quick_loads_no_heavy_library(code, said):
    heavy = "sorted({'sympy', 'numba', 'casadi', 'matplotlib'} & sys.modules.keys())"
    script = f"import atexit, sys; atexit.register(lambda: print({heavy})); {code}"
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, errors="replace")
    assert said in run.stdout + run.stderr
    assert run.stdout.splitlines()[-1] == "[]"
