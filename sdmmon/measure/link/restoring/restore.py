"""Undoing what carrier recovery and saving did to the outputs, where the fit shows room for it."""

from sdmmon.dumps.dump import Dump
from sdmmon.measure.link.joint import JointFit, fit_jointly, respond
from sdmmon.measure.link.outputs.capture import MOST_MENDED, Capture
from sdmmon.measure.link.outputs.response import Response
from sdmmon.measure.link.outputs.spectra import late_stretch
from sdmmon.measure.link.restoring.offset import Placing, place_taps
from sdmmon.measure.link.restoring.synchrony import Coupling, are_in_step, bring_into_step
from sdmmon.measure.taps.spectrum import measure_spectra

_NEGLIGIBLE_SHARE = 0.01  # of the noise: 0.04 dB


def restored(fit: JointFit, dump: Dump) -> JointFit:
    """The fit on outputs that are in step, with the taps at the frequencies where they acted."""
    if fit.explained and fit.untraced_share < _NEGLIGIBLE_SHARE:
        return fit
    capture, response = fit.capture, fit.response
    placings = _placings(capture, response)
    coupling = Coupling(fit.noise.mixing @ fit.noise.mixing.conj().mT, response.width)
    if not (fit.explained and are_in_step(capture.spectra, coupling)):
        couplings = [placing.coupling for placing in placings]
        if aligned := bring_into_step(late_stretch(capture.aligned, MOST_MENDED // 2), couplings):
            stepped = capture.retimed(aligned)
            if measured := respond(stepped, thorough=True):
                capture, response = stepped, measured
                placings = _placings(capture, response)
    if offset := placings[0].offset:
        spectrum = measure_spectra([dump], offset)[0]._replace(tap_noise=capture.spectrum.tap_noise)
        capture = capture._replace(spectrum=spectrum)
    rival = None if capture is fit.capture else fit_jointly(capture, response)
    return rival if rival and rival.noise.gain_nats > fit.noise.gain_nats else fit


def _placings(capture: Capture, response: Response) -> list[Placing]:
    return place_taps(capture.spectrum.band, response, capture.spectrum.independent_bins)
