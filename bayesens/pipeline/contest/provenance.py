"""The account that a run leaves of how it was made."""

import dataclasses
import json
import math
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from bayesens._version import __version__
from bayesens.atomic import atomic_path
from bayesens.components.forecast import consecutive
from bayesens.pipeline.spec.spec import Spec
from bayesens.surveillance.archive import Surveillance

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "numba", "pymc", "xgboost", "xgboost-cpu")


def make_provenance(spec: Spec, data: Surveillance, **facts: Any) -> dict[str, Any]:
    """Describe a run in plain data: its spec, seed, versions and the hashes of its inputs."""
    design = {field.name: getattr(spec, field.name) for field in dataclasses.fields(spec)}
    del design["hub"]
    design["components"] = {
        name: {"model": type(component).__name__, **getattr(component, "__dict__", {})}
        for name, component in spec.components.items()
    }
    for options in design["components"].values():
        # A spec may give one number for all horizons up to it, which is easier to read.
        if isinstance(listed := options.get("horizons"), tuple) and consecutive(listed) == len(
            listed
        ):
            options["horizons"] = len(listed)
    design["contest"] = dataclasses.asdict(spec.contest)
    versions = {"bayesens": __version__, "python": platform.python_version()}
    versions |= {
        name: installed.version
        for name in _LIBRARIES
        for installed in metadata.distributions(name=name)
    }
    record = {"spec": design, "seed": spec.seed, "versions": versions, "sha256": data.hashes()}
    return _plain(record | facts)


def write_provenance(record: Mapping[str, Any], path: Path) -> None:
    """Write a record as JSON."""
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, str | int | None) else repr(value)
