"""`rational-stft`: the rational short-time Fourier transform of Kale's report, after Kovács, Samiee and Gabbouj."""

from ictalens.detectors.methods.rational_stft.detector import RationalStft

__all__ = ["RationalStft"]
