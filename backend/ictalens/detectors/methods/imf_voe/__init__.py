"""`imf-voe`: Qi et al., "Efficient epileptic seizure detection by a combined IMF-VoE feature"."""

from ictalens.detectors.methods.imf_voe.detector import ImfVoe

__all__ = ["ImfVoe"]
