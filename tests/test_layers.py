"""A package imports only from those before it, and version differences stay in one place."""

import ast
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
    *("stacking", "components", "plots", "pipeline", "cli"),
]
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
