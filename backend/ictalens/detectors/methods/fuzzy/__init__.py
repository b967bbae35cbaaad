"""`fuzzy`: seizures as lasting departures of four features from a seizure-free reference, judged by fuzzy rules.

A. Aarabi, R. Fazel-Rezai and Y. Aghakhani, "Seizure Detection in Intracranial EEG Using a Fuzzy Inference System",
2009.

1. Filter to 0.5–100 Hz, cut segments of 2.5 s, and reject those that are saturated or above 1500 µV (`detector`).
2. Compute sample entropy, dominant frequency, mean amplitude and amplitude variation (`features`).
3. Express each as a z-score against a reference window of 300 s (`reference`).
4. Apply four fuzzy rules (eq. 2) to each z-score and to how long it has kept its level, then vote over channels and
   over features (`inference`).
5. Drop detections shorter than 5 s, and join those within 30 s.

Three thresholds are learned (`thresholds`): T_c, the z-score that counts as a change; N_s2, the shortest seizure
expected; and N_F, how many of the features must agree.
"""

from ictalens.detectors.methods.fuzzy.detector import Fuzzy

__all__ = ["Fuzzy"]
