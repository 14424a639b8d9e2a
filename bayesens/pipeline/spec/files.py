"""Find and read the TOML files that specify ensembles."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayesens.atomic import StrPath
from bayesens.components.base import COMPONENTS
from bayesens.components.climatology.model import Climatology
from bayesens.components.growth.model import GrowthRegression
from bayesens.components.kcde.model import KCDE
from bayesens.components.pooled.model import PooledRegression
from bayesens.components.sarima.model import SARIMA
from bayesens.errors import BayesensError, listing, naming, suggestion
from bayesens.flusight.contest import Contest
from bayesens.pipeline.spec.spec import Spec, construct
from bayesens.tables import files

_PACKAGE = Path(__file__).resolve().parents[2]
_BUILT_IN = (Climatology, GrowthRegression, KCDE, SARIMA, PooledRegression)


def read_spec(spec: StrPath) -> Spec:
    """Read an ensemble's specification.

    Parameters
    ----------
    spec : str or path
        ``"kot-stable"``, ``"kot-dev"``, ``"kot-hub"``, ``"dengue"``, or a TOML file. A file can
        name a component of your own by its class, once that has been defined or imported; it never
        imports one.

    Returns
    -------
    Spec

    Examples
    --------
    >>> import bayesens as be
    >>> list(be.read_spec("kot-dev").components)
    ['kde', 'kcde', 'sarima', 'pooled']
    """
    path = _locate(spec)
    text = files.decode(files.read_bytes(path), str(path))
    with naming(path):
        try:
            table = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise BayesensError(f"is not valid TOML: {error}") from None
        with naming("[contest]"):
            contest = construct(Contest, _table(table.get("contest", {})))
        with naming("[components]"):
            listed = _table(table.get("components", {}))
        components = {}
        for name, options in listed.items():
            with naming(f"[components.{name}]"):
                components[name] = _component(dict(_table(options)))
        hub = table.get("hub")
        priors = hub.get("prior_weights") if isinstance(hub, dict) else None
        for name in priors if isinstance(priors, dict) else ():
            if name not in components:
                hint = suggestion(name, components)
                raise BayesensError(f"[hub]: prior_weights names no component {name!r}; {hint}")
        built = {"contest": contest, "components": components}
        return construct(Spec, {"name": path.stem, **table, **built})


def as_spec(spec: Spec | StrPath) -> Spec:
    """Take a spec, its name or its file."""
    return spec if isinstance(spec, Spec) else read_spec(spec)


def _locate(spec: StrPath) -> Path:
    # A wheel carries the specs inside the package; a checkout has them beside it.
    folder = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
    shipped = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if isinstance(spec, str) and spec in shipped:
        return shipped[spec]
    path = Path(spec).expanduser()
    if not path.is_file():
        hint = suggestion(path.stem, shipped)
        raise BayesensError(f"{spec}: is neither a file nor the name of a spec; {hint}")
    return path


def _component(options: dict[str, Any]) -> Any:
    defined = [kind for base in COMPONENTS for kind in _subclasses(base)]
    models = {kind.__name__: kind for kind in (*defined, *_BUILT_IN)}
    if "model" not in options:
        raise BayesensError(f"needs a model, one of {listing(models)}")
    model = str(options.pop("model"))
    if model not in models:
        raise BayesensError(
            f"unknown model {model!r} (for one of your own, give its file with --plugin, or "
            f"import it in Python); {suggestion(model, models)}"
        )
    return construct(models[model], options)


def _subclasses(kind: type[Any]) -> Iterator[type]:
    for child in kind.__subclasses__():
        yield child
        yield from _subclasses(child)


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BayesensError(f"must be a table, not {value!r}")
    return value
