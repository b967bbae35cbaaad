"""`imf-spike` on the Bonn segments, as the mean test accuracy of 20 splits beside Singh and Gill's Table 1."""

import numpy as np
from sklearn.model_selection import StratifiedShuffleSplit

from benchmarks.real_data import bonn, print_head, print_row
from ictalens.detectors.methods.imf_spike import IMFS, ImfSpike, imf_maxima

SPLITS = 20


def accuracy_sensitivity_specificity(others: np.ndarray, ictal: np.ndarray, imf: int) -> np.ndarray:
    """Return the three figures in percent for one IMF (intrinsic mode function), averaged over the test sets."""
    features, labels = np.vstack([others, ictal]), np.arange(200) >= 100
    detector, results = ImfSpike.configure({"mode": "paper", "imf": imf}), []
    for training, test in StratifiedShuffleSplit(SPLITS, test_size=0.3, random_state=0).split(features, labels):
        network = detector.fit_classifier(features[training], labels[training])
        right = (detector.classify(network, features[test]) > 0) == labels[test]
        results.append([right.mean(), right[labels[test]].mean(), right[~labels[test]].mean()])
    return 100 * np.mean(results, axis=0)


def main() -> None:
    """Print each IMF's results beside the paper's. Its sets A, D and E are Bonn's Z, F and S."""
    a, d, e = (imf_maxima(bonn(letter)) for letter in "ZFS")
    print_head("", *(f"IMF{number}" for number in range(1, IMFS + 1)))
    print_row("Paper, A against E: accuracy, %", 97, 97.5, 99, 98, 91.5)
    for name, others in (("A", a), ("D", d)):
        results = np.array([accuracy_sensitivity_specificity(others, e, imf) for imf in range(1, IMFS + 1)])
        print_row(f"**{name} against E: accuracy, %**", *(f"{accuracy:.1f}" for accuracy in results[:, 0]))
        print_row("Sensitivity / specificity, %", *(f"{row[1]:.1f} / {row[2]:.1f}" for row in results))
    print_row("Paper: mean maximum of A / E, µV", "74 / 556", "76 / 591", "56 / 445", "50 / 303", "44 / 198")
    print_row("Here", *(f"{x:.0f} / {y:.0f}" for x, y in zip(a.mean(axis=0), e.mean(axis=0), strict=True)))
