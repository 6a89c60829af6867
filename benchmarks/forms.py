"""Random ways to save a plain dump. Each function returns the arrays that replace the plain ones."""

import numpy as np

NAMES = ("taps", "w", "W")
SNAPSHOT_JITTER = 0.01  # of the taps' rms


def plain(dump, rng):
    return {"taps": dump["taps"]}


def with_parts(dump, rng):
    """Real and imaginary parts on an axis, and the axes in any order."""
    return {_name(rng): _shuffled(_parts(dump["taps"], 0), rng, output_axis=1)}


def under_any_name(dump, rng):
    return {_name(rng): np.moveaxis(dump["taps"], -1, rng.choice([0, 2]))}


def plain_response(dump, rng):
    """On as many bins as there are taps, or on more."""
    taps = dump["taps"]
    bins = rng.choice([taps.shape[-1], max(256, taps.shape[-1])])
    return {"W": np.moveaxis(np.fft.fft(taps, bins), -1, 0)}


def any_response(dump, rng):
    """Shifted or not, and under any name."""
    response = plain_response(dump, rng)["W"]
    values = np.fft.fftshift(response, 0) if rng.random() < 0.5 else response
    return {_name(rng): np.moveaxis(values, 0, rng.choice([0, 2]))}


def as_series(dump, rng):
    """Two to six snapshots, which end with the taps themselves, and the axes in any order."""
    taps = dump["taps"]
    jitter = rng.normal(size=(rng.integers(1, 6), *taps.shape, 2)) @ [1, 1j] / 2**0.5
    series = np.concatenate([taps + SNAPSHOT_JITTER * taps.std() * jitter, taps[None]])
    return {_name(rng): _shuffled(series, rng, output_axis=1)}


def packed(dump, rng):
    """A row per filter, or per output with its filters end to end or interleaved."""
    taps = dump["taps"]
    modes = len(taps)
    rows = [taps.reshape(modes**2, -1), taps.reshape(modes, -1), taps.swapaxes(1, 2).reshape(modes, -1)]
    values = rows[rng.integers(3)]
    return {_name(rng): values.T if rng.random() < 0.5 else values}


def with_real_symbols(dump, rng):
    """I and Q of the symbols, and perhaps of a reference, on an axis or in columns."""
    axis, in_columns = rng.integers(3), rng.random() < 0.5
    arrays = {"taps": dump["taps"]}
    for name in ("symbols", "reference")[: rng.integers(1, 3)]:
        values = _parts(dump[name], axis)
        arrays[name] = values.reshape(len(values), -1) if in_columns and axis else values
    return arrays


def _name(rng):
    return str(rng.choice(NAMES))


def _parts(values, axis):
    return np.stack([values.real, values.imag], axis)


def _shuffled(values, rng, output_axis):
    """Outputs stay ahead of inputs, which follow them in `values`."""
    order = rng.permutation(values.ndim)
    order[np.isin(order, [output_axis, output_axis + 1])] = output_axis, output_axis + 1
    return values.transpose(order)


FORMS = {
    "`taps`, as documented": plain,
    "`W`, as documented": plain_response,
    "Taps under any name": under_any_name,
    "A response, shifted or not, under any name": any_response,
    "Parts on any axis": with_parts,
    "Snapshots on any axis": as_series,
    "Packed rows": packed,
    "Real symbols": with_real_symbols,
}
