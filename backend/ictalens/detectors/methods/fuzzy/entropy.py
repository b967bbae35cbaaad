"""Sample entropy (Richman and Moorman 2000), computed exactly with bit sets.

Sample entropy measures irregularity: it is −ln of the chance that two runs of samples (templates) that match over two
samples also match over a third.

Sorting finds, for each sample, the set of samples within the tolerance of it. Templates at i and j match when j is in
the set of i, j + 1 in that of i + 1, and so on: a shift and an AND compare 64 templates at once.
"""

import numpy as np
from numpy.typing import NDArray

from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.recording import Samples

Bits = NDArray[np.uint64]

_TOLERANCE_DEVIATIONS = 0.2
_ONE, _TWO = np.uint64(1), np.uint64(2)


def sample_entropy(windows: Samples) -> Samples:
    """Return each row's sample entropy, with templates of two samples and a tolerance of 0.2 standard deviations.

    Where no longer templates match it is infinite by definition; one match is then assumed, to keep it finite.
    """
    windows = np.ascontiguousarray(windows, np.float64)
    shorter, longer = _matching_pairs(
        windows, np.argsort(windows, axis=1), _TOLERANCE_DEVIATIONS * windows.std(axis=1)
    ).T
    entropy: Samples = np.log(np.maximum(shorter, 1) / np.maximum(longer, 1))
    return entropy


@kernel
def _matching_pairs(windows: Samples, orders: NDArray[np.intp], tolerances: Samples) -> NDArray[np.int64]:
    """Return how many pairs of each window's templates match over two samples, and over three; shape (windows, 2)."""
    samples = windows.shape[1]
    words = (samples + 63) // 64 + 1
    near = np.empty((samples + 1) * words, np.uint64)
    # The last two samples cannot start a template of three, so this mask leaves them out.
    starts = np.zeros(samples * words, np.uint64)
    for j in range(samples - 2):
        starts[j // 64 :: words] |= _ONE << np.uint64(j % 64)
    counts = np.zeros((len(windows), 2), np.int64)
    for row in range(len(windows)):
        if tolerances[row] > 0:
            _find_near(windows[row], orders[row], tolerances[row], near, words)
            shorter, longer = _count_matches(near, near[words:], near[2 * words :], starts[: (samples - 2) * words])
            # Each template matched itself, and each pair was counted in both orders.
            counts[row, 0], counts[row, 1] = (shorter - (samples - 2)) // 2, (longer - (samples - 2)) // 2
    return counts


@kernel
def _find_near(values: Samples, order: NDArray[np.intp], tolerance: float, near: Bits, words: int) -> None:
    """Write to `near`, for each sample, the bit set (`words` long) of the samples within `tolerance` of it."""
    ordered, inside = values[order], np.zeros(words, np.uint64)
    low = high = np.uint64(0)
    for rank in range(len(values)):
        while high < len(values) and ordered[high] - ordered[rank] < tolerance:
            inside[np.uint64(order[high] >> 6)] ^= _ONE << np.uint64(order[high] & 63)
            high += _ONE
        while ordered[rank] - ordered[low] >= tolerance:
            inside[np.uint64(order[low] >> 6)] ^= _ONE << np.uint64(order[low] & 63)
            low += _ONE
        offset = np.uint64(order[rank] * words)
        for word in range(words):
            near[offset + np.uint64(word)] = inside[word]


@kernel
def _count_matches(first: Bits, second: Bits, third: Bits, starts: Bits) -> tuple[int, int]:
    """Return the number of matches over two samples and over three, from the sets of a template's three samples.

    Each set ends in an empty word, so one flat loop can shift across words.
    """
    shorter = longer = 0
    for i in range(len(starts)):
        two = starts[i] & first[i] & ((second[i] >> _ONE) | (second[i + 1] << np.uint64(63)))
        shorter += _count_bits(two)
        longer += _count_bits(two & ((third[i] >> _TWO) | (third[i + 1] << np.uint64(62))))
    return shorter, longer


@kernel
def _count_bits(bits: np.uint64) -> int:
    """Return the number of set bits. The compiler knows this idiom, and turns it into one instruction."""
    bits -= (bits >> _ONE) & np.uint64(0x5555555555555555)
    bits = (bits & np.uint64(0x3333333333333333)) + ((bits >> _TWO) & np.uint64(0x3333333333333333))
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]
