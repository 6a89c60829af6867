"""Small simulated links, and random ways to save them. A form returns the arrays that it replaces."""

from functools import cache

import numpy as np

from benchmarks.simulators import lab

NAMES = ("taps", "w", "W")
SNAPSHOT_JITTER = 0.01  # of the taps' rms


@cache
def link(seed):
    """A plain dump, and whether its filter covers the channel. Most have two modes, which are the hardest."""
    rng = np.random.default_rng(seed)
    settings = lab.Lab(
        modes=int(rng.choice([2, 2, 2, 2, 3, 4])),
        sigma_mdg_db=rng.uniform(0.2, 7),
        delay_spread=rng.choice([0, 0.3, 1, 2, 3]),
        taps=int(rng.choice([8, 12, 16, 32, 48, 64])),
        matched_filter=rng.random() < 0.6,
        training=5120,
        symbols=2048,
    )
    dump, truth = lab.capture(settings, seed)
    if rng.random() < 0.5:  # outside the band, an equalizer that adapts from a spike keeps it
        taps = dump["taps"]
        spike = np.fft.fftshift(np.fft.ifft(abs(np.fft.fftfreq(settings.taps, 0.5)) > 0.58))
        dump["taps"] = taps + np.eye(len(taps))[..., None] * spike * abs(taps.sum(axis=-1)).max()
    return dump | {"sinr_db": truth["sinr_db"]}, settings.taps >= max(20 * settings.delay_spread, 16)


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
