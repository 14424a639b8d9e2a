"""Newton MAP of any continuous PyMC model, with PyTensor's derivatives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, ConvergenceWarning, listing, suggestion, warn
from bayesens.inference.compat import numpy_mode, uncompiled_helpers
from bayesens.inference.newton import maximise

if TYPE_CHECKING:
    import pymc as pm


class ModelObjective:
    """A model's log density as a function of its flattened, unconstrained variables.

    As in ``pm.find_MAP`` the Jacobians of the transforms are left out, so the maximum is the mode
    on the scale that the model was written on.
    """

    @uncompiled_helpers()
    def __init__(self, model: "pm.Model", mode: Any = None) -> None:
        import pytensor
        import pytensor.tensor as pt
        from pymc.pytensorf import join_nonshared_inputs, rewrite_pregrad

        if model.discrete_value_vars:
            names = listing(variable.name for variable in model.discrete_value_vars)
            raise BayesensError(f"Newton's method needs continuous variables, not {names}")
        if not model.value_vars:
            raise BayesensError("the model has no free variables")
        self.model = model
        self.initial = model.initial_point(random_seed=0)
        self.names = [variable.name for variable in model.value_vars]
        (logp,), flat = join_nonshared_inputs(
            self.initial, [model.logp(jacobian=False)], model.value_vars
        )
        logp = rewrite_pregrad(logp)
        gradient = pytensor.grad(logp, flat, disconnected_inputs="ignore")
        direction = pt.vector("direction", dtype=flat.dtype)
        product = pytensor.grad((gradient * direction).sum(), flat, disconnected_inputs="ignore")
        self._options = {
            "mode": numpy_mode() if mode is None else mode,
            "on_unused_input": "ignore",
        }
        self._value = self._compile([flat], logp)
        self._gradient = self._compile([flat], gradient)
        # A product at a time needs no scan, which is what makes a full Hessian slow to compile.
        self._hessian_times = self._compile([flat, direction], product)

    def flatten(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """Join unconstrained values, named as in ``model.initial_point()``, into one vector."""
        return np.concatenate([np.ravel(values[name]) for name in self.names])

    @uncompiled_helpers()
    def unflatten(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """Give every variable's value at a point, constrained and deterministic ones included."""
        shapes = [self.initial[name].shape for name in self.names]
        pieces = np.split(point, np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1])
        outputs = self.model.unobserved_value_vars
        values = self._compile(self.model.value_vars, outputs)(*map(np.reshape, pieces, shapes))
        return {output.name: np.array(value) for output, value in zip(outputs, values, strict=True)}

    def value(self, point: np.ndarray) -> float:
        """Evaluate the log density."""
        with np.errstate(all="ignore"):
            return float(self._value(point))

    def derivatives(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the value, gradient and Hessian."""
        with np.errstate(all="ignore"):
            rows = [np.array(self._hessian_times(point, unit)) for unit in np.eye(len(point))]
            hessian = np.reshape(rows, (len(point), len(point)))
            return self.value(point), np.array(self._gradient(point)), (hessian + hessian.T) / 2

    def _compile(self, inputs: list[Any], outputs: Any) -> Any:
        from pymc.pytensorf import compile as compile_graph

        return compile_graph(inputs, outputs, **self._options)


@dataclass(frozen=True, eq=False, repr=False)
class MapResult(Displayable):
    """The result of :func:`newton_map`. Index it by a variable's name, as a dictionary.

    Attributes
    ----------
    point : dict of str to ndarray
        Every free, transformed and deterministic variable at the mode, as ``pm.find_MAP`` gives.
    logp : float
        The log density there.
    hessian : ndarray
        Its Hessian in the unconstrained variables, flattened in the order of ``model.value_vars``.
    converged : bool
    iterations : int
    gradient_norm : float
    """

    point: dict[str, np.ndarray]
    logp: float
    hessian: np.ndarray
    converged: bool
    iterations: int
    gradient_norm: float

    def __getitem__(self, name: str) -> np.ndarray:
        return self.point[name]

    def _summary(self) -> Summary:
        facts = {
            "converged": f"{'yes' if self.converged else 'NO'}; {self.iterations} iterations, "
            f"gradient norm {self.gradient_norm:.1e}",
            "log density": f"{self.logp:.6g}",
            "variables": listing(name for name in self.point if not name.endswith("__")),
        }
        return Summary("Newton MAP", facts)


def newton_map(
    model: "pm.Model",
    *,
    start: dict[str, Any] | None = None,
    tol: float = 1e-10,
    max_iter: int = 200,
    mode: Any = None,
) -> MapResult:
    """Find the posterior mode of a continuous PyMC model by damped Newton steps.

    Each step takes one Hessian-vector product for each parameter, so this suits models of up to
    some hundreds of parameters.

    Parameters
    ----------
    model : pymc.Model
        Any model whose free variables are continuous and whose density is twice differentiable.
    start : dict, optional
        Starting values of some free variables; the rest start at the model's initial point.
    tol : float
        Stop when a step promises less gain in log density than this.
    max_iter : int
        The most steps to take.
    mode : optional
        A PyTensor mode, such as ``"NUMBA"`` for a large model. The default compiles nothing.

    Returns
    -------
    MapResult

    Warns
    -----
    ConvergenceWarning
        If no maximum was reached.

    Examples
    --------
    >>> import bayesens as be
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     _ = pm.Normal("y", pm.Normal("mean"), observed=[3.0, 3.0])
    >>> round(float(be.newton_map(model)["mean"]), 6)
    2.0
    """
    import pymc as pm

    if not isinstance(model, pm.Model):
        raise BayesensError(f"newton_map takes a pymc.Model, not {type(model).__name__}")
    objective = ModelObjective(model, mode)
    initial = objective.initial
    if start:
        free = [variable.name for variable in model.free_RVs]
        for name in start.keys() - set(free):
            raise BayesensError(f"start: {name!r} is no free variable: {suggestion(name, free)}")
        with uncompiled_helpers():
            initial = pm.initial_point.make_initial_point_fn(model=model, overrides=start)(0)
    optimum = maximise(objective, objective.flatten(initial), tol=tol, max_iter=max_iter)
    if not optimum.converged:
        warn(
            f"Newton's method did not converge in {optimum.iterations} steps (gradient norm "
            f"{optimum.gradient_norm:.1e}); the density may have no maximum, or need more max_iter",
            ConvergenceWarning,
        )
    return MapResult(
        objective.unflatten(optimum.point),
        optimum.value,
        optimum.hessian,
        optimum.converged,
        optimum.iterations,
        optimum.gradient_norm,
    )
