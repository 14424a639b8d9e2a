import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import ZeroSumTransform

from bayesens.inference.compat import numpy_mode, uncompiled_helpers


@uncompiled_helpers()
def _zero_sum_basis(count):
    identity = pt.constant(np.eye(count - 1))
    return ZeroSumTransform([-1]).backward(identity).eval(mode=numpy_mode())


_BASIS = _zero_sum_basis(3)


def model_point(model, part, coefficients, scales=None, shift=None):
    """Give the PyMC model's unconstrained values for coefficients of three components."""
    values = coefficients @ part.contrast.T @ _BASIS.T
    point = {"intercept_zerosum__": values[0]}
    for number, block in list(enumerate(part.best.blocks))[1:]:
        own = values[block.positions]
        if block.scale is None:
            point[f"{block.name}_scale_log__"] = np.log(scales[number])
            point[f"{block.name}_standard_zerosum__"] = own / scales[number] / block.units[:, None]
        else:
            point[f"{block.name}_zerosum__"] = own
    if shift is not None:
        point["season_shift_zerosum__"] = shift @ part.contrast.T @ _BASIS.T
    assert set(point) == {variable.name for variable in model.value_vars}
    return point
