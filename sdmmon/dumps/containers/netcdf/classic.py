"""netCDF's classic format, which xarray writes where no HDF5 library for it is installed."""

from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from sdmmon.dumps.containers.netcdf.conventions import decoded
from sdmmon.dumps.containers.variable import Node, Variable
from sdmmon.dumps.limits import check_limit


def read_netcdf_classic(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """Variables and attributes. The format has no compression, so the file's size bounds theirs."""
    from scipy.io import netcdf_file

    check_limit("unpacked bytes", stream.seek(0, 2))
    stream.seek(0)
    file = resources.enter_context(netcdf_file(stream, mmap=False))
    tree: dict[str, Node] = dict(_attributes(file))
    for name, member in file.variables.items():
        values = np.asarray(member.data)
        if values.dtype.kind == "S" and values.size > 1:  # text has its letters on the last axis
            values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        attributes = _attributes(member)
        tree[name] = decoded(name, Variable.of(values), attributes)
        tree.update({f"{name}.{key}": attribute for key, attribute in attributes.items()})
    return tree


def _attributes(owner: Any) -> dict[str, Variable]:
    """SciPy lists them only in this field."""
    return {name: Variable.of(np.asarray(value)) for name, value in owner._attributes.items()}
