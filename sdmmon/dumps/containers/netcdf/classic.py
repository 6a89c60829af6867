"""netCDF's classic format, which xarray writes where no HDF5 library for it is installed."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from sdmmon.dumps.containers.netcdf.conventions import as_text, decoded
from sdmmon.dumps.containers.variable import RECORD_AXIS, Node, Variable
from sdmmon.dumps.limits import check_limit
from sdmmon.errors import DumpError


def read_netcdf_classic(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """Variables and attributes. The format has no compression, so the file's size bounds theirs."""
    from scipy.io import netcdf_file

    check_limit("unpacked bytes", stream.seek(0, 2))
    stream.seek(0)
    file = resources.enter_context(netcdf_file(stream, mmap=False))
    tree: dict[str, Node] = dict(_attributes(file))
    for name, member in file.variables.items():
        variable, attributes = Variable.of(np.asarray(member.data)), _attributes(member)
        if member.dimensions:
            variable = replace(variable, first_axis=RECORD_AXIS if member.isrec else member.dimensions[0])
        is_text = variable.dtype.kind == "S"
        tree[name] = as_text(variable) if is_text else decoded(variable, attributes, is_netcdf=True)
        tree.update({f"{name}.{key}": attribute for key, attribute in attributes.items()})
    return tree


def refuse_cdf5(stream: BinaryIO, resources: ExitStack) -> dict[str, Node]:
    """SciPy does not read the variant with 64-bit sizes."""
    raise DumpError(
        "it is netCDF in the CDF-5 format (NETCDF3_64BIT_DATA), which sdmmon does not read. "
        "Save it as NETCDF4, or convert it with nccopy -k nc4."
    )


def _attributes(owner: Any) -> dict[str, Variable]:
    """SciPy lists them only in this field."""
    return {name: Variable.of(np.asarray(value)) for name, value in owner._attributes.items()}
