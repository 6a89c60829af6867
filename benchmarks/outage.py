"""`predict`'s mean and outage SINR against many random couplings of the simulator's fibre sections.

`Fibre` works on one link at a time, so its sections are chained here for thousands at once. The draws lie on
the arrays' last axis, where NumPy multiplies small matrices fastest.
"""

from benchmarks import print_table  # isort: skip  (it limits NumPy's threads)

import numpy as np

import sdmmon
from sdmmon.simulate.fibre import Fibre

OUTAGES = (1e-2, 1e-3, 1e-4)
LEAST_BELOW = 20  # draws below a quantile, for it to be given
# Modes, spans, MDG per span in dB, SNR per span in dB, delay spread in symbols, draws.
DESIGNS = (
    (2, 40, 0.3, 30, 0, 500_000),
    (2, 5, 1.0, 24, 0, 500_000),
    (2, 20, 1.0, 28, 0, 500_000),
    (2, 20, 0.6, 28, 1.5, 250_000),
    (2, 20, 0.8, 28, 6, 50_000),
    (4, 12, 1.2, 27, 0, 300_000),
    (4, 15, 0.9, 28, 1, 200_000),
    (6, 25, 0.8, 30, 0, 200_000),
    (6, 16, 1.8, 30, 0, 200_000),
    (6, 15, 1.0, 28, 2, 20_000),
    (12, 15, 1.0, 28, 0, 20_000),
)


def times(left, right):
    """The matrix product over the first two axes."""
    return sum(left[:, k, None] * right[k] for k in range(len(right)))


def sinrs_db(modes, spans, span_mdg_db, span_snr_db, delay_spread, draws, rng, stock=8192):
    """Each link's SINR over its modes and band. Behind each span an amplifier restores the total power."""
    bins = max(1, round(8 * delay_spread))
    frequencies = (np.arange(bins) + 0.5) / bins - 0.5
    fibre = Fibre.draw(modes, stock, rng)  # each link picks its spans from these
    phases = np.multiply.outer(frequencies, fibre.delays) * delay_spread / np.sqrt(spans)
    diagonal = 10 ** (span_mdg_db * fibre.gains / 20) * np.exp(-2j * np.pi * phases)
    sections = (diagonal[..., None] * fibre.couplings).transpose(2, 3, 0, 1).astype(np.complex64)
    batch, found = max(32, 30_000 // (bins * modes**2)), []
    for _ in range(-(-draws // batch)):
        channel = np.broadcast_to(np.eye(modes, dtype=np.complex64)[..., None, None], (modes, modes, 1, 1))
        noise, white = np.zeros_like(channel), channel * np.float32(10 ** (-span_snr_db / 10))
        for picks in rng.integers(stock, size=(spans, batch)):
            section = np.take(sections, picks, axis=-1)
            channel = times(section, channel)
            gain = np.mean(abs(channel) ** 2, axis=(0, 1, 2)) * modes
            channel *= gain**-0.5
            noise = times(times(section, noise), section.conj().swapaxes(0, 1)) * (1 / gain) + white
        channel, noise = (each.transpose(3, 2, 0, 1).astype(complex) for each in (channel, noise))
        errors = np.linalg.solve(channel @ channel.conj().mT + noise, noise)
        found.append(10 * np.log10(bins * modes / np.einsum("dfii->d", errors).real - 1))
    return np.concatenate(found)[:draws]


def row(design, rng):
    """The simulated figure, and in brackets the prediction minus it."""
    modes, spans, span_mdg_db, span_snr_db, delay_spread, draws = design
    simulated = sinrs_db(*design, rng)
    link = {"modes": modes, "spans": spans, "span_mdg_db": span_mdg_db, "span_snr_db": span_snr_db}
    cells = [f"{simulated.mean():.2f} ({sdmmon.predict(**link).sinr_db - simulated.mean():+z.2f})"]
    for outage in OUTAGES:
        truth = np.quantile(simulated, outage)
        error = (
            sdmmon.predict(**link, delay_spread_symbols=delay_spread, outage=outage).outage_sinr_db - truth
        )
        cells.append(f"{truth:.2f} ({error:+z.2f})" if draws * outage >= LEAST_BELOW else "–")
    return [*design[:-1], f"{draws:,}", *cells]


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    header = ["Modes", "Spans", "Span MDG", "Span SNR", "Delay", "Links", "Mean", "10⁻²", "10⁻³", "10⁻⁴"]
    print_table(header, [row(design, generator) for design in DESIGNS])
