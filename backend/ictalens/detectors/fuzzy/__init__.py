"""`fuzzy`: Aarabi et al., "Seizure detection in intracranial EEG using a fuzzy inference system"."""

from ictalens.detectors.fuzzy.detector import Fuzzy

__all__ = ["Fuzzy"]
