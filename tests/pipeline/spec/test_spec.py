import pytest

import bayesens as be
from tests.pipeline import toys

KCDE = '[components.kcde]\nmodel = "KCDE"\n'


def test_the_shipped_specs_are_found_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stable, dev, dengue = map(be.read_spec, ("kot-stable", "kot-dev", "dengue"))
    assert stable.contest == dev.contest == be.FLUSIGHT
    assert dengue.contest == be.DENGUE
    assert (stable.frozen, dev.frozen) == (True, False)
    stack = stable.make_stack()
    assert isinstance(stack, be.BoostedStack)
    assert (stack.formula, stack.by) == (
        "kde + kcde + sarima ~ season_week",
        ("location", "target"),
    )
    assert isinstance(dev.make_stack(), be.SplineStack)
    assert 2009 in dev.exclude_seasons


def test_a_file_names_a_class_that_the_user_has_imported(tmp_path):
    text = 'score = "single-bin"\n[components.my-walk]\nmodel = "Drift"\nwidth = 2.0\n'
    (tmp_path / "mine.toml").write_text(text + KCDE, encoding="utf-16")
    spec = be.read_spec(tmp_path / "mine.toml")
    assert (spec.name, spec.components["my-walk"]) == ("mine", toys.Drift(2.0))
    assert spec.make_stack().components == ("my-walk_single", "kcde_single")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = ", "not valid TOML"),
        ("seed = 1", "no components"),
        ("components = 3", "must be a table"),
        ("sead = 1\n" + KCDE, "did you mean 'seed'"),
        ("seed = -1\n" + KCDE, "seed must be a whole number"),
        ('score = "brier"\n' + KCDE, "score must be one of"),
        ('exclude_seasons = ["2009/2011"]\n' + KCDE, "'2009/2011' is not a season"),
        (KCDE + "lag = [0]", r"\[components.kcde\]: unknown option 'lag'; did you mean 'lags'"),
        (KCDE + 'bandwidth = "wide"', "bandwidth must be one of"),
        ('[components.a]\nmodel = "SARIMAX"', "did you mean 'SARIMA'"),
        ('[components.a]\nmodel = "os:getcwd"', "unknown model"),
        ("[components.a]\nlags = [0]", "needs a model"),
        ('[components."../a"]\nmodel = "KCDE"', "names a file"),
        ('[components.wili]\nmodel = "KCDE"', "two columns called 'wili'"),
        (KCDE + "[contest]\nbin_width = 0", r"\[contest\]: bin_width"),
        (KCDE + '[stack]\nweights = "s(season_weak)"', "did you mean 'season_week'"),
        (KCDE + '[stack]\nby = "in_window"', "cannot use 'in_window'"),
        (KCDE + '[stack]\nmethod = "trees"', "method must be one of"),
        (KCDE + "[stack]\nprior = 1", "did you mean 'prior_scale'"),
    ],
)
def test_a_mistake_is_named_with_its_file(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(be.BayesensError, match=f"s.toml: .*{message}"):
        be.read_spec(tmp_path / "s.toml")


def test_mistakes_in_python():
    with pytest.raises(be.BayesensError, match="did you mean 'kot-dev'"):
        be.read_spec("kot_dev")
    with pytest.raises(be.BayesensError, match="must be an instance"):
        toys.spec().with_components(own=toys.Drift)
    with pytest.raises(be.BayesensError, match="no component 'kde' to remove"):
        toys.spec().with_components(kde=None)


def test_a_user_s_text_is_escaped_in_a_notebook():
    assert "&lt;b&gt;" in toys.spec(description="<b>")._repr_html_()
