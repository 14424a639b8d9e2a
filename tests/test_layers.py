"""A package imports only from those before it, and version differences stay in one place."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "bayesens"
FOUNDATIONS = {
    "_version",
    "errors",
    "atomic",
    "display",
    "threads",
    "storage",
    "loading",
    "overwriting",
    "memory",
    "saved_tables",
}
LAYERS = [
    *("inference", "forecasts", "tables", "surveillance", "flusight", "hub"),
    *("stacking", "components", "simulate", "plots", "outlook", "pipeline", "report", "cli"),
]
# Within these packages, a module imports only from its own rung and those before it.
RUNGS = {
    "hub": [
        {"config"},
        {"output", "truth", "submission"},
        {"hub_files", "hub", "reader", "roles", "open_round", "destination"},
        {"scoring"},
        {"pooling"},
    ],
    "pipeline": [{"spec"}, {"engine"}, {"contest", "forecaster"}],
    "stacking": [{"data", "terms"}],
}
SOURCES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def imported(source):
    for node in ast.walk(ast.parse((PACKAGE / source).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{source} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def rank(name):
    return -1 if name in FOUNDATIONS else LAYERS.index(name)


@pytest.mark.parametrize("layer", [*sorted(FOUNDATIONS), *LAYERS])
def test_imports_point_up_the_list(layer):
    sources = [source for source in SOURCES if source.parts[0].removesuffix(".py") == layer]
    assert sources
    for source in sources:
        for name in imported(source):
            if name.startswith("bayesens."):
                assert rank(name.split(".")[1]) <= rank(layer), f"{source} imports {name}"


@pytest.mark.parametrize("package", RUNGS)
def test_subpackages_import_up_their_list(package):
    def rung(name):
        rungs = RUNGS[package]
        return next((n for n, names in enumerate(rungs) if name in names), len(rungs))

    for source in (source for source in SOURCES if source.parts[0] == package):
        own = rung(source.parts[1].removesuffix(".py"))
        for name in imported(source):
            if name.startswith(f"bayesens.{package}."):
                assert rung(name.split(".")[2]) <= own, f"{source} imports {name}"


def test_no_class_name_means_two_things():
    places = defaultdict(list)
    for source in SOURCES:
        for node in ast.parse((PACKAGE / source).read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                places[node.name].append(str(source))
    assert {name: files for name, files in places.items() if len(files) > 1} == {}


def test_every_module_has_a_layer():
    names = {source.parts[0].removesuffix(".py") for source in SOURCES}
    assert names == {*FOUNDATIONS, *LAYERS, "__init__", "__main__"}


def test_only_inference_touches_what_differs_between_pymc_versions():
    for source in SOURCES:
        if source.parts[0] not in ("inference", "__init__.py"):
            libraries = {name.split(".")[0] for name in imported(source)}
            assert not libraries & {"arviz", "nutpie", "pickle"}, source


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        ".".join(["bayesens", *s.with_suffix("").parts]): s for s in SOURCES if s.stem != "__init__"
    }
    graph = {
        module: {
            each
            for name in imported(source)
            for each in (name, name.rpartition(".")[0])
            if each in modules
        }
        for module, source in modules.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)
