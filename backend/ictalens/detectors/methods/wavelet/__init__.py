"""`wavelet`: seizures as regular rhythms that concentrate their energy in one level of a wavelet transform.

Poojitha Kale, "Detection of Seizures in an Epileptic EEG Signal: Implementation and comparison of STFT and Wavelet
techniques", project report, section 2.2. Its references include Y. U. Khan and J. Gotman, "Wavelet based automatic
seizure detection in intracerebral electroencephalogram", Clinical Neurophysiology 114(5), 898–908, 2003.

1. For each level l, compute the relative energy e_r(l) and the coefficient of variation c(l); then the median of e_r
   and the mode of c over the levels (section 2.2.1; `features`).
2. A window that passes every threshold is a preliminary detection (`detector`). The report gives no values, so training
   fits them.
3. Drop preliminary detections whose frequency is habitual on their channel, and count the rest into channel detections
   and seizures (section 2.2.2; `rules`).
"""

from ictalens.detectors.methods.wavelet.detector import Wavelet

__all__ = ["Wavelet"]
