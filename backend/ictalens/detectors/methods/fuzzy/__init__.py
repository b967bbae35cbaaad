"""`fuzzy`: Aarabi et al., "Seizure detection in intracranial EEG using a fuzzy inference system"."""

from ictalens.detectors.methods.fuzzy.detector import Fuzzy

__all__ = ["Fuzzy"]
