"""The differences between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x."""

import functools
import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesens.errors import BayesensError, suggestion

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def uncompiled_helpers() -> Iterator[None]:
    """Stop PyTensor from compiling what it evaluates only once, such as initial points.

    PyMC 5 would call the C compiler for each of them and PyMC 6 Numba, for many seconds in all.
    Functions that are given a mode explicitly are not affected.
    """
    import pytensor

    with warnings.catch_warnings(), pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")
        warnings.filterwarnings("ignore", message=".*is faster on contiguous arrays")
        yield


def numpy_mode() -> Any:
    """Run a graph with NumPy: a few hundred evaluations do not repay a minute of compiling."""
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode
    from pytensor.graph.rewriting.basic import in2out, node_rewriter

    # PyMC 5's PyTensor would add or multiply three arrays one element at a time, in Python.
    @node_rewriter([pt.add, pt.mul])
    def in_pairs(_: Any, node: Any) -> list[Any] | None:
        if len(node.inputs) <= 2:
            return None
        return [functools.reduce(node.op, node.inputs).astype(node.outputs[0].dtype)]

    mode = Mode(linker="py", optimizer="fast_run")
    mode = mode.excluding("fusion", "inplace", "BlasOpt", "cxx_only")
    return mode.register((in2out(in_pairs), 1000))


def at_initial_point(model: Any, tensors: list[Any]) -> list[np.ndarray]:
    """Evaluate some of a model's tensors once, without compiling."""
    with uncompiled_helpers():
        values = model.replace_rvs_by_values(tensors)
        function = model.compile_fn(values, inputs=model.value_vars, on_unused_input="ignore")
        return [np.asarray(value) for value in function(model.initial_point(0))]


def low_rank_option() -> dict[str, Any]:
    """Ask the installed nutpie to learn the posterior's strongest correlations while it tunes."""
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def inference_data(groups: dict[str, "xr.Dataset"]) -> Any:
    """Put datasets in the installed ArviZ's container: an InferenceData, or from 1.0 a DataTree."""
    import arviz as az
    import xarray as xr

    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def group_values(idata: Any, group: str) -> dict[str, np.ndarray]:
    """Take the arrays of one group of either container."""
    return {str(name): array.to_numpy() for name, array in idata[group].data_vars.items()}


def groups_of(result: Any) -> dict[str, "xr.Dataset"]:
    """Take the datasets of either container, by name. Anything else has none."""
    import xarray as xr

    if isinstance(result, xr.DataTree):
        return {name: child.to_dataset() for name, child in result.children.items()}
    if any(kind.__name__ == "InferenceData" for kind in type(result).__mro__):
        return {name: result[name] for name in result.groups()}
    return {}


def pointwise_loo(result: Any, names: Sequence[str] | None) -> dict[str, "xr.DataArray"]:
    """Give the pointwise LOO values of some observed variables, by default of all."""
    import arviz as az

    if hasattr(result, "good_k"):
        if names and len(names) > 1:
            raise BayesensError("a LOO result is of one variable; give the model's draws instead")
        return {names[0] if names else "": _loo_values(result)}
    groups = groups_of(result)
    observed = groups.get("log_likelihood")
    if not observed:
        raise BayesensError(
            "it has no log_likelihood group; call pm.compute_log_likelihood on it first"
        )
    result, values = inference_data(groups), {}
    for name in names or map(str, observed.data_vars):
        if name not in observed.data_vars:
            raise BayesensError(f"it has no observed {name!r}: {suggestion(name, observed)}")
        try:
            values[name] = _loo_values(az.loo(result, pointwise=True, var_name=name))
        except (TypeError, KeyError) as error:
            raise BayesensError(f"ArviZ could not compute LOO: {error}") from error
    return values


def _loo_values(result: Any) -> "xr.DataArray":
    for name in ("elpd_i", "loo_i"):
        values = getattr(result, name, None)
        if values is not None:
            return values / {"negative_log": -1, "deviance": -2}.get(result.scale, 1)
    raise BayesensError("its LOO result has no pointwise values; use az.loo(..., pointwise=True)")
