"""A dump's arrays as the bytes of other containers."""

import io

import h5py
import numpy as np
import scipy.io


def mat_bytes(arrays, compress=False):
    stream = io.BytesIO()
    scipy.io.savemat(stream, arrays, do_compression=compress)
    return stream.getvalue()


def hdf5_bytes(arrays):
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        for name, value in arrays.items():
            if np.ndim(value):
                file[f"capture/{name}"] = value
            else:
                file.attrs[name] = np.asarray(value).item()
    return stream.getvalue()
