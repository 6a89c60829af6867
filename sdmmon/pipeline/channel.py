"""The record and the curves of a measured channel. At a stated SNR, also what an MMSE receiver would get."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, from_db, to_db
from sdmmon.dumps.dump import Dump
from sdmmon.errors import DumpError
from sdmmon.estimators.finding import Finding, Gains, MethodOptions, Noise
from sdmmon.measure.matrix import ChannelModes, measure_channel
from sdmmon.measure.symbols.sinr import pool_db
from sdmmon.pipeline.estimate import Estimate
from sdmmon.pipeline.record import evm_percent, gsnr_warnings
from sdmmon.theory.mmse import LinkValues
from sdmmon.theory.placement import AT_RECEIVER
from sdmmon.theory.rates import derive_rates

METHOD = "channel"


class ChannelAnalysis(NamedTuple):
    """A channel's record, and what it came from."""

    estimate: Estimate
    modes: ChannelModes
    finding: Finding


def analyse_channel(dump: Dump, options: MethodOptions, source: str | None) -> ChannelAnalysis:
    """The matrix is taken as exact, so there are no intervals."""
    modes = measure_channel(dump)
    sigma_db, spread = float(modes.gains_db.std()), modes.delay_spread_symbols
    gains = Gains.with_spread(modes.frequencies, modes.gains_db, sigma_db)
    launch_db = to_db(np.einsum("bm,bmi->i", modes.gains, modes.input_shares))
    rate_hz = dump.symbol_rate_hz
    estimate = Estimate(
        source=source,
        snapshot=dump.snapshot,
        link=dump.link,
        timestamp=dump.timestamp,
        method=METHOD,
        modes=dump.modes,
        status="ok",
        sigma_mdg_db=sigma_db,
        mdg_peak_to_peak_db=gains.peak_to_peak_db,
        mode_gains_db=gains.ranked_means_db,
        launch_gains_db=tuple((launch_db - launch_db.mean()).tolist()),
        delay_spread_symbols=spread,
        delay_spread_ps=None if spread is None or rate_hz is None else 1e12 * spread / rate_hz,
        modulation=dump.modulation,
        sps=modes.band.sps,
        rolloff=modes.band.rolloff,
        implementation_snr_db=options.implementation_snr_db,
    )
    finding = Finding(gains=gains, lone_sigma_mdg_db=sigma_db)
    if options.known_snr_db is not None:
        link = LinkValues(float(options.known_snr_db), sigma_db)
        noise = Noise("assumed", AT_RECEIVER) if dump.placement is None else Noise("stated", dump.placement)
        finding = replace(finding, link=link, noise=noise)
        estimate = _behind_mmse(estimate, modes, link, noise, dump)
    warnings = (*dump.warnings, *gsnr_warnings(finding.link, options))
    return ChannelAnalysis(
        replace(estimate, warnings=warnings, status="warning" if warnings else "ok"), modes, finding
    )


def _behind_mmse(
    estimate: Estimate, modes: ChannelModes, link: LinkValues, noise: Noise, dump: Dump
) -> Estimate:
    """An eigenmode of gain λ and noise ν is left with the error ν/(λ + ν), which its inputs share."""
    if link.snr_db > noise.placement.transmitter_snr_db:
        raise DumpError("--snr-db counts all noise, so it cannot exceed the transmitter's SNR. Correct one.")
    gains = modes.gains.ravel()
    noises = noise.placement.noise(gains, np.full(gains.size, 1 / gains.size), link.snr_db)
    snrs: Array = (gains / noises).reshape(modes.gains.shape)
    errors = np.einsum("bm,bmi->i", 1 / (1 + snrs), modes.input_shares) / len(snrs)
    sinr_db = pool_db(errors)
    rates = derive_rates(
        sinr_db,
        link,
        modes=dump.modes,
        placement=noise.placement,
        modulation=dump.modulation,
        symbol_rate_hz=dump.symbol_rate_hz,
        implementation_snr_db=estimate.implementation_snr_db,
    )
    return replace(
        estimate,
        snr_db=link.snr_db,
        sinr_db=sinr_db,
        sinr_per_mode_db=tuple(to_db(1 / errors - 1).tolist()),
        evm_percent=evm_percent(sinr_db),
        sigma_mmse_db=float(to_db(from_db(modes.gains_db) * (1 + 1 / snrs) ** 2).std()),
        noise_placement=noise.grounds,
        upstream_noise_share=float(noise.placement.shares(link.snr_db).upstream),
        **vars(replace(rates, capacity_ml_bits=float(np.log2(1 + snrs).mean()))),
    )
