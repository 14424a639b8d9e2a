import numpy as np
import pytest

import bayesens as be
from bayesens.stacking.terms.formula import Term, parse_formula


def test_every_kind_of_term():
    formula = parse_formula(
        "`UMass-flusion`+b.2 ~ 1 + log(x) + s(sqrt(`y z`), df=[5,2]) + s(w, lam=1e-2) + (1|h:g)"
    )
    assert formula.components == ("UMass-flusion", "b.2")
    assert formula.terms == (
        Term("x", "log"),
        Term("y z", "sqrt", True, (), "df", (2.0, 5.0)),
        Term("w", None, True, (), "lam", (0.01,)),
        Term(groups=("g", "h")),
    )


def test_a_pooled_curve_brings_the_shared_curve_and_intercepts_once():
    terms = parse_formula("a + b ~ s(x, by=g) + (1 | g) + s(x, df=4)").terms
    assert [term.label for term in terms] == ["s(x)", "(1 | g)", "s(x, by=g)"]
    assert terms[0].strengths == (4.0,)


def test_columns_may_be_named_as_functions():
    assert parse_formula("a + b ~ s + s(log)").numeric_columns == ("s", "log")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a + b", "expected '\\+' or '~' but found the end"),
        ("UMass-flusion + b ~ 1", "backticks"),
        ("a + a ~ 1", "a appears twice"),
        ("a ~ s(x) + s(x, df=3)", r"s\(x\) appears twice"),
        ("a ~ s(x, df=1)", "at least 2"),
        ("a ~ s(x, lam=0)", "positive"),
        ("a ~ s(x, df=3, lam=1)", "only one of"),
        ("a ~ s(x, lambda=1)", "did you mean 'lam'"),
        ("a ~ s(x, df=3) + s(x, by=g, df=4)", "two different strengths"),
        ("a ~ (x | g)", "a pooled curve is"),
        ("a + b ~ s(a)", "a is a component"),
        ("a ~ __import__('os')", "cannot be used here"),
        ("a ~ s(x", "expected '\\)'"),
    ],
)
def test_mistakes_are_explained(text, cause):
    with pytest.raises(be.BayesensError, match=cause):
        parse_formula(text)


def test_random_text_is_parsed_or_refused():
    tokens = [
        "x",
        "g",
        "+",
        "s(",
        ")",
        "(",
        "1",
        "|",
        ",",
        "df=",
        "by=",
        "[",
        "]",
        "`",
        "log(",
        "3",
    ]
    generator, parsed = np.random.default_rng(0), 0
    for _ in range(2000):
        text = "a + b ~ " + " ".join(generator.choice(tokens, generator.integers(1, 6)))
        try:
            parsed += parse_formula(text).components == ("a", "b")
        except be.BayesensError as error:
            assert "\n" not in str(error)
    assert parsed > 20
