"""Where the noise enters: at the receiver, along the fibre, or at the transmitter."""

from typing import NamedTuple

import numpy as np

from sdmmon.arrays import Array, to_db
from sdmmon.theory.placement import Placement


class Sources(NamedTuple):
    """The placement that explains the noise. Its upstream share is far better known than its parts."""

    placement: Placement
    upstream_share: float
    transmitter_share: float

    @property
    def in_line_share(self) -> float:
        """Of all noise, where the placement's is of the line's."""
        return 2 * (self.upstream_share - self.transmitter_share)


def locate_noise(noise: float, misfit: float, gains: Array, snr_db: float) -> Sources:
    """`noise` is all noise at the fibre's end, over the part that the fit found to be the same in every mode.

    The rest rises with the modes' gains, and is the upstream share. What tells amplifiers from the
    transmitter is the misfit: noise that has crossed the last share s of the fibre has its own eigenvectors,
    which no taps show. Averaged over s, a share a of in-line noise leaves the variance a²·σ²/12 unexplained.
    """
    upstream = 1 - 1 / max(noise, 1)
    from_misfit = (12 * max(misfit, 0) / max(float(np.log(gains).var()), 1e-12)) ** 0.5
    in_line = min(from_misfit, 2 * upstream, 2 * (1 - upstream))
    transmitter = upstream - in_line / 2
    placement = Placement(
        in_line_share=min(in_line / (1 - transmitter), 1.0),
        transmitter_snr_db=snr_db - float(to_db(max(transmitter, 1e-9))),
    )
    return Sources(placement, upstream, transmitter)
