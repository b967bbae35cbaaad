"""`rational-stft`: seizures by a short-time Fourier transform (STFT) whose basis adapts to each second of signal.

Poojitha Kale, "Detection of Seizures in an Epileptic EEG Signal: Implementation and comparison of STFT and Wavelet
techniques", project report, section 2.1. Its references include P. Kovács, K. Samiee and M. Gabbouj, "On application of
rational discrete short time Fourier transform in epileptic seizure classification", IEEE International Conference on
Acoustics, Speech and Signal Processing (ICASSP), 5839–5843, 2014.

1. For each second, a particle swarm chooses the pole of a Malmquist–Takenaka basis that reconstructs it best from 16
   coefficients (`transform`).
2. The coefficients' magnitudes, and five statistics of those, make 21 features (section 2.1.3; `detector`).
3. A small network classifies them. The report names no classifier, so that choice is Ictalens's own.
"""

from ictalens.detectors.methods.rational_stft.detector import RationalStft

__all__ = ["RationalStft"]
