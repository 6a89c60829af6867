"""Symbols and references in any orientation, as complex [symbol, mode]."""

import numpy as np

from sdmmon.arrays import Array
from sdmmon.dumps.containers.variable import Variable, join_parts
from sdmmon.dumps.limits import check_limit
from sdmmon.dumps.names import shape_text
from sdmmon.errors import DumpError


def read_symbols(variable: Variable, role: str, modes: int, snapshots: int, iq_order: str | None) -> Array:
    """Shape [1 or snapshots, symbol, mode]. A reference may instead have one column, for all modes."""
    if not variable.is_numeric:
        raise DumpError(f"the {role} holds {variable.dtype}, not numbers. Name another with --{role}-key.")
    shape = [length for length in variable.shape if length != 1]
    check_limit("symbols per mode", max(shape, default=1))
    values = variable.read().reshape(shape)
    widths = (modes, 1) if role == "reference" else (modes,)
    series = snapshots > 1 and values.ndim > 2 and snapshots in (shape[0], shape[-1])
    if not variable.is_complex and values.ndim == 3 + series and 2 in (shape[0], shape[-1]):
        values = join_parts(*(np.moveaxis(values, -1, 0) if shape[-1] == 2 else values))
    if series and values.ndim == 3:
        values = values if len(values) == snapshots else np.moveaxis(values, -1, 0)
    else:
        values = values[None, :, None] if values.ndim == 1 else values[None]
    if values.ndim != 3:
        raise DumpError(f"{role} of shape {shape_text(variable.shape)}: save them as [symbol, mode].")
    if values.shape[1] < values.shape[2] and (values.shape[2] != modes or not np.iscomplexobj(values)):
        values = values.swapaxes(1, 2)

    width = values.shape[2]
    if not np.iscomplexobj(values):
        if width / 2 not in widths:
            raise DumpError(
                f"{width} real columns in the {role}, where I and Q of {modes} modes make {2 * modes}. Save "
                "complex points, not indices, and a real-valued 2D×2D equalizer in its D×D complex form."
            )
        pairs = np.split(values, 2, axis=2) if iq_order == "blocks" else (values[..., ::2], values[..., 1::2])
        return join_parts(*pairs)
    if width not in widths:
        raise DumpError(
            f"the taps have {modes} modes, but the {role} {width} (shape {shape_text(variable.shape)}). "
            "Save every output of the equalizer that these taps belong to."
        )
    return values.astype(np.complex64 if values.itemsize <= 8 else complex, copy=False)
