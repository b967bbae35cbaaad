"""`wavelet`: the wavelet method of Kale's report, after Khan and Gotman (2003)."""

from ictalens.detectors.methods.wavelet.detector import Wavelet

__all__ = ["Wavelet"]
