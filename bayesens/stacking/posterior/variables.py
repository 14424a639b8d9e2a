"""Labelled arrays of a PyMC model, in a form that a saved file can hold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayesens.storage import Saveable

if TYPE_CHECKING:
    import xarray as xr

SHIFT = "season_shift"
SAMPLE_DIMS = ("chain", "draw")


@dataclass(frozen=True, eq=False)
class ModelVariables(Saveable, kind="stacking.variables"):
    """Arrays by name, each one's dimensions, and the dimensions' labels."""

    values: dict[str, np.ndarray] = field(default_factory=dict)
    dims: dict[str, tuple[str, ...]] = field(default_factory=dict)
    coords: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, arrays: Mapping[Any, "xr.DataArray"]) -> Self:
        """Keep the arrays that hold numbers."""
        kept = {str(name): each for name, each in arrays.items() if each.dtype.kind in "biuf"}
        coords = {
            str(dim): _storable(each.indexes[dim])
            for each in kept.values()
            for dim in each.dims
            if dim in each.indexes and dim not in SAMPLE_DIMS
        }
        values = {name: each.to_numpy() for name, each in kept.items()}
        return cls(
            values, {name: tuple(map(str, each.dims)) for name, each in kept.items()}, coords
        )

    @property
    def sampled(self) -> list[str]:
        """The names of the arrays of draws."""
        return [name for name, dims in self.dims.items() if dims[:2] == SAMPLE_DIMS]

    @property
    def constants(self) -> list[str]:
        """The names of the data."""
        return [name for name in self.dims if name not in self.sampled]

    def with_shift(self, values: np.ndarray, components: Sequence[str]) -> Self:
        """Add draws of the seasons' shift, whose last axis runs over these components."""
        labels = self.coords.get("component", np.array(components))
        return replace(
            self,
            values=self.values | {SHIFT: values[..., list(map(components.index, labels))]},
            dims=self.dims | {SHIFT: (*SAMPLE_DIMS, "component")},
            coords=self.coords | {"component": labels},
        )

    def arrays(self, names: Iterable[str]) -> dict[str, "xr.DataArray"]:
        """Label some of the arrays."""
        import xarray as xr

        arrays = {}
        for name in names:
            coords = {dim: self.coords[dim] for dim in self.dims[name] if dim in self.coords}
            arrays[name] = xr.DataArray(self.values[name], coords, self.dims[name])
        return arrays


def row_labels(index: pd.Index) -> np.ndarray:
    """Label a table's rows with whole numbers or text."""
    if index.dtype.kind in "iu":
        return index.to_numpy()
    if index.nlevels > 1:
        return np.array([", ".join(map(str, labels)) for labels in index])
    return np.array([str(label) for label in index])


def point_labels(covariates: pd.DataFrame, digits: int = 6) -> list[str]:
    """Name rows by their covariates."""
    return [
        ", ".join(f"{x:.{digits}g}" if isinstance(x, float) else x for x in row) or "all"
        for row in covariates.to_numpy(dtype=object)
    ]


def _storable(labels: pd.Index) -> np.ndarray:
    values = np.array(labels.tolist()) if labels.dtype == object else labels.to_numpy()
    return values if values.ndim == 1 and not values.dtype.hasobject else row_labels(labels)
