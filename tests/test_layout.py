"""The layers of the package, and the rules that keep its files apart."""

import ast
import graphlib
from pathlib import Path

import pytest

import rankcov
from rankcov._reports.presenter import Presenter
from tests.samples import every_model, fit, ignore_warnings, trial

ROOT = Path(rankcov.__file__).parent
BASE = {
    "_version",
    "_formats",
    "_habits",
    "_threads",
    "_types",
    "_tolerances",
    "_messages",
    "_options",
    "_storage",
    "exceptions",
}
LOWER = {"_design", "_core", "_display"}
# The rooms above those, each with the others that it may import.
SHARED = {
    "_estimates": {"_design", "_core"},
    "_reports": LOWER | {"_estimates"},
    "_results": LOWER | {"_estimates", "_reports"},
}
MODELS = {
    "_ancova",
    "_factorial",
    "_kernel",
    "_weighted",
    "_ordinal",
    "_classical",
    "_outcomes",
    "_power",
}
PUBLIC = {"__init__", "classical", "power", "datasets"}


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


TREES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}


def nodes(module, kind):
    return [node for node in ast.walk(TREES[module]) if isinstance(node, kind)]


def imports(module):
    """All that a module imports: at its top, inside functions, and for type checking."""
    names = {alias.name for node in nodes(module, ast.Import) for alias in node.names}
    for node in nodes(module, ast.ImportFrom):
        assert node.level == 0, f"{module} has a relative import"
        for alias in node.names:
            submodule = f"{node.module}.{alias.name}"
            names.add(submodule if submodule in TREES else node.module)
    return names


def layer(module):
    return [*module.split("."), "__init__"][1]


def allowed_below(name):
    if name in PUBLIC:
        return BASE | LOWER | SHARED.keys() | MODELS | PUBLIC
    if name in MODELS:
        return BASE | LOWER | SHARED.keys()
    if name in SHARED:
        return BASE | SHARED[name]
    assert name in BASE | LOWER, f"Give {name} its place among the layers."
    return BASE


@pytest.mark.parametrize("name", sorted(set(map(layer, TREES))))
def test_layers_import_only_downwards(name):
    imported = {target for module in TREES if layer(module) == name for target in imports(module)}
    assert {layer(target) for target in imported & TREES.keys()} <= allowed_below(name) | {name}
    assert name != "_core" or not any(target.startswith("pandas") for target in imported)


def test_the_shared_rooms_are_flat_and_results_is_small():
    for name in SHARED:
        assert not list((ROOT / name).glob("*/*.py"))
    assert len(list((ROOT / "_results").glob("*.py"))) <= 8


def test_reports_take_only_records_from_the_core_and_nothing_from_scipy():
    records = {"Balance", "Curve", "ChiSquareTest", "FTest", "Partition"}
    for module in (module for module in TREES if layer(module) == "_reports"):
        assert not [name for name in imports(module) if name.startswith(("scipy", "statsmodels"))]
        for node in nodes(module, ast.ImportFrom):
            if node.module.startswith("rankcov._core"):
                assert {alias.name for alias in node.names} <= records, module


def test_a_models_numbers_import_no_wording():
    numbers = ("fit", "frames", "effects", "estimates", "_screen", "_tests")
    for module in (module for module in TREES if module.endswith(numbers)):
        rooms = set(map(layer, imports(module) & TREES.keys()))
        assert not rooms & {"_reports", "_display"}, module


@ignore_warnings
def test_no_number_needs_a_presenter(monkeypatch):
    monkeypatch.setattr(Presenter, "__init__", lambda *_, **__: pytest.fail("It made a presenter."))
    results = every_model()
    results["pooled"] = rankcov.pool([fit(trial(seed=seed)) for seed in range(2)])
    results["joint"] = rankcov.joint_test(["y", "x2"], "g + x1", trial())
    results["conover_iman"] = rankcov.classical.conover_iman("y ~ g + x1", trial())
    asked = set()
    for res in results.values():
        for name in (name for name in dir(res) if not name.startswith("_")):
            member = getattr(res, name)
            if name in ("describe", "pairwise", "effect_sizes", "relative_effects"):
                assert len(member())
                asked.add(name)
    assert len(asked) == 4
    with pytest.raises(pytest.fail.Exception):
        results["ancova"].report()


def test_no_files_import_each_other_in_a_circle():
    graph = {module: imports(module) & TREES.keys() for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_no_file_reaches_for_the_private_names_of_another():
    # Protocols of Python, namedtuple and IPython, and python-docx's way to a table's XML.
    protocols = {"_getframe", "_fields", "_replace", "_repr_html_", "_tr", "_tc"}
    for module in TREES:
        own = {node.name for node in nodes(module, ast.FunctionDef)}
        own |= {
            node.target.id for node in nodes(module, ast.AnnAssign) if hasattr(node.target, "id")
        }
        for node in nodes(module, ast.Attribute):
            private = node.attr.startswith("_") and not node.attr.startswith("__")
            if private and ast.unparse(node.value) not in ("self", "cls"):
                assert node.attr in own | protocols, f"{module}: {ast.unparse(node)}"
        for node in nodes(module, ast.ImportFrom):
            for alias in node.names:
                is_module = f"{node.module}.{alias.name}" in TREES
                assert is_module or not alias.name.startswith("_"), f"{module} imports {alias.name}"


def test_tables_and_plots_take_a_fit_and_not_the_results():
    helpers = {"fit", "frames", "tables", "plots", "effects"}
    for module in (module for module in TREES if module.rpartition(".")[2] in helpers):
        assert not [name for name in imports(module) if name.endswith((".results", ".base"))]


def test_every_tolerance_has_a_name():
    for module in TREES:
        for function in nodes(module, ast.FunctionDef):
            for node in ast.walk(function):
                tiny = isinstance(getattr(node, "value", None), float) and 0 < node.value < 1e-3
                assert not tiny, f"{module}.{function.name} has {node.value} inline"
