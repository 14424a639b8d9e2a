"""Run the examples in the docstrings of the public names."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest

import bayesens as be

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def documented(name):
    """Yield the docstring of a public name, and those of the members that it does not inherit."""
    value = getattr(be, name)
    if not callable(value):
        return
    yield name, inspect.getdoc(value) or ""
    for member, each in vars(value).items() if inspect.isclass(value) else ():
        if not member.startswith("_") and (callable(each) or hasattr(each, "__get__")):
            yield f"{name}.{member}", inspect.cleandoc(each.__doc__ or "")


EXAMPLES = {label: text for name in be.__all__ for label, text in documented(name) if ">>>" in text}


@pytest.mark.filterwarnings("default::bayesens.errors.BayesensWarning")
@pytest.mark.parametrize("label", EXAMPLES)
def test_an_example_gives_what_it_shows(label, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[label], {}, label, None, 0)
    result = doctest.DocTestRunner(optionflags=FLAGS).run(example)
    plt.close("all")
    assert result.attempted and not result.failed
