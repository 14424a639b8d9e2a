"""Write ArviZ results as netCDF."""

import io
from typing import Any

from bayesens.atomic import StrPath, atomic_path
from bayesens.inference.compat import groups_of


def write_netcdf(idata: Any, path: StrPath) -> None:
    """Write every group of an ArviZ result to one compressed file, atomically."""
    # HDF5 crashes the process when a disk fills under it, so it is given memory to write in.
    content = io.BytesIO()
    for number, (name, group) in enumerate(groups_of(idata).items()):
        numeric = [key for key, values in group.variables.items() if values.dtype.kind in "biuf"]
        group.to_netcdf(
            content,
            mode="a" if number else "w",
            group=name,
            engine="h5netcdf",
            encoding={key: {"zlib": True} for key in numeric if group[key].ndim},
        )
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.getvalue())
