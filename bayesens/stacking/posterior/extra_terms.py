"""Sample a model that has a term of the user's, about as fast as one that has none.

The user's variables stay PyMC's own, and their term enters the fused density as an offset. Most
such terms take few values, one for each season say, so only those are computed.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, equal_computations
from pytensor.tensor.elemwise import Elemwise

from bayesens.errors import BayesensError, listing
from bayesens.inference.compat import at_initial_point
from bayesens.stacking.data.table import Rows
from bayesens.stacking.posterior.model import Extra, extra_term
from bayesens.stacking.terms.basis import distinct_rows


def offset_model(
    full: pm.Model, extra: Extra, rows: Rows
) -> tuple[pm.Model, Any, np.ndarray] | None:
    """Give a model of the user's variables alone, the term's distinct rows, and each row's.

    Give None if the user's function needs the stack's own variables, and so the ``full`` model.
    """
    if full.discrete_value_vars:
        names = listing(each.name for each in full.discrete_value_vars)
        raise BayesensError(
            f"NUTS cannot sample the discrete {names}; sample pymc_model with pm.sample, and give "
            "the draws to from_draws"
        )
    with pm.Model(coords={dim: full.coords[dim] for dim in ("component", "row", "cell")}) as model:
        try:
            term = extra_term(extra, rows)
        except (KeyError, AttributeError, ValueError):
            # The same call has worked in the full model, so it lacks something of that.
            return None
    level, firsts = distinct_rows(_row_keys(term, len(rows)), len(rows))
    return model, _at_rows(model, term, firsts), level


def _row_keys(tensor: Any, count: int) -> list[np.ndarray]:
    """Give keys such that rows which agree in all of them are equal, whatever the variables are."""
    if tensor.type.broadcastable[0]:
        return []
    if isinstance(tensor, Constant):
        return list(tensor.data.T)
    if lookup := _lookup(tensor):
        return [lookup[1]]
    if _is_elementwise(tensor):
        return [key for each in tensor.owner.inputs for key in _row_keys(each, count)]
    return [np.arange(count)]


def _at_rows(model: pm.Model, tensor: Any, rows: np.ndarray) -> Any:
    """Compute some rows of a matrix, without the others where :func:`_row_keys` sees how."""
    if tensor.type.broadcastable[0]:
        return tensor
    if isinstance(tensor, Constant):
        return pt.constant(tensor.data[rows])
    if lookup := _lookup(tensor):
        table, codes = lookup[0], lookup[1][rows]
        (value,) = at_initial_point(model, [table])
        # The gradient of an index is slow to compile, and is seldom needed.
        return table if np.array_equal(codes, np.arange(len(value))) else table[codes]
    if _is_elementwise(tensor):
        return tensor.owner.op(*(_at_rows(model, each, rows) for each in tensor.owner.inputs))
    return tensor[rows]


def _is_elementwise(tensor: Any) -> bool:
    return tensor.owner is not None and isinstance(tensor.owner.op, Elemwise)


def _lookup(tensor: Any) -> tuple[Any, np.ndarray] | None:
    """Recognise ``table[codes]``, with codes that are known."""
    if tensor.owner is None or len(tensor.owner.inputs) < 2:
        return None
    table, codes = tensor.owner.inputs[:2]
    is_known = isinstance(codes, Constant | SharedVariable) and getattr(codes, "ndim", 0) == 1
    if not is_known or "int" not in codes.dtype or getattr(table, "ndim", 0) != 2:
        return None
    if not any(equal_computations([tensor], [same]) for same in (table[codes], table[codes, :])):
        return None
    return table, np.asarray(codes.data if isinstance(codes, Constant) else codes.get_value())
