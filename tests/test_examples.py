"""Run the examples in the docstrings of the public names."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest

import bayesens as be

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def documented(name):
    """Yield the docstring of a public name, and those of its members by where they are defined."""
    value = getattr(be, name)
    if not callable(value):
        return
    yield name, inspect.cleandoc(value.__doc__ or "")
    for owner in value.__mro__ if inspect.isclass(value) else ():
        for member, each in vars(owner).items():
            if not member.startswith("_") and hasattr(each, "__get__"):
                yield f"{owner.__name__}.{member}", inspect.cleandoc(each.__doc__ or "")


EXAMPLES = {label: text for name in be.__all__ for label, text in documented(name) if ">>>" in text}


def test_every_public_function_has_an_example():
    functions = [name for name in be.__all__ if inspect.isfunction(getattr(be, name))]
    assert [name for name in functions if name not in EXAMPLES] == []


@pytest.mark.filterwarnings("default::bayesens.errors.BayesensWarning")
@pytest.mark.parametrize("label", EXAMPLES)
def test_an_example_gives_what_it_shows(label, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[label], {}, label, None, 0)
    result = doctest.DocTestRunner(optionflags=FLAGS).run(example)
    plt.close("all")
    assert result.attempted and not result.failed
