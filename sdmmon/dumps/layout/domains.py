"""An equalizer as taps or as a response: what its name says, held against what its values show."""

from dataclasses import replace

from sdmmon.dumps.dump import ASSUMED_SPS
from sdmmon.dumps.layout.axis_statistics import ALIKE, drift
from sdmmon.dumps.layout.costs import AGAINST_MANUAL, AGAINST_NAME, DECISIVE, Candidate
from sdmmon.dumps.layout.equalizer import CENTERED_BINS, FFT_BINS, TAPS, Domain, Equalizer
from sdmmon.dumps.layout.hints import Hints
from sdmmon.dumps.options import ReadOptions

_WORDS = {
    TAPS: "time-domain taps",
    FFT_BINS: "a frequency response",
    CENTERED_BINS: "a frequency response with its signal in the middle bins, as after fftshift",
}


def in_each_domain(equalizer: Equalizer, hints: Hints, options: ReadOptions, sps: float) -> list[Candidate]:
    """In the domain that its name suggests, and in the others that the options and the values allow."""
    sps = ASSUMED_SPS if equalizer.has_banks else sps
    is_response = hints.suggest_response(equalizer.arrangement)
    expected, *others = sorted(_allowed(options, sps), key=lambda each: (each != TAPS) != is_response)
    named = Candidate.of(replace(equalizer, domain=expected), sps)
    # Values that fit the name, or are too few to judge, leave at most the order of bins to choose:
    # outside the band a starting spike looks like a sound response.
    if named.is_short or named.is_sound:
        others = [each for each in others if each.name == expected.name]
    judged = [named, *(Candidate.of(replace(equalizer, domain=each), sps) for each in others)]
    if not (named.is_short or sps == 1):  # such a response may hold any matrices, so its name is all there is
        judged = [
            own._replace(open_domains=tuple(each.equalizer for each in judged if not own.rules_out(each)))
            for own in judged
        ]

    states_bins = options.bin_order is not None
    is_firm = hints.are_firm(equalizer.arrangement) or (is_response and states_bins)
    candidates = judged[:1]
    for other in judged[1:]:
        domain = other.equalizer.domain
        is_proven = other.rules_out(named) or _is_undocumented(named.equalizer)
        if is_firm or (domain == CENTERED_BINS and not states_bins):
            if is_proven:
                doubt = f"{equalizer.selection.label} looks like {_WORDS[domain]}"
                candidates.append(other.charged(AGAINST_MANUAL, doubt))
        elif is_proven or other.is_sound or is_response or states_bins:
            candidates.append(other.charged(AGAINST_NAME))
    return [each for each in candidates if each.cost < named.cost + DECISIVE]


def _allowed(options: ReadOptions, sps: float) -> list[Domain]:
    """At one sample per symbol every bin counts, so their order need not be known."""
    unstated = [FFT_BINS] if sps == 1 else [FFT_BINS, CENTERED_BINS]
    responses = {None: unstated, "fft": [FFT_BINS], "centered": [CENTERED_BINS]}
    return [each for each in (TAPS, *responses[options.bin_order]) if options.domain in (None, each.name)]


def _is_undocumented(named: Equalizer) -> bool:
    """Whatever their name, rows in a guessed packing are no documented form, nor are taps that never fade."""
    if named.arrangement.is_packed:
        return named.arrangement.toolkit is None
    is_plain = not (named.in_frequency or named.is_series or named.has_banks or named.iq_order)
    return is_plain and drift(named.latest()) < ALIKE
