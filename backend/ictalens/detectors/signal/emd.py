"""Empirical mode decomposition (EMD; Huang et al. 1998), compiled.

EMD splits a signal into intrinsic mode functions (IMFs, or modes), the fastest oscillation first. Each is found by
sifting: draw envelopes through the maxima and through the minima, subtract their mean, and repeat.

In a window of a second, the treatment of the ends and the stopping rule decide the result. Both follow PyEMD's
defaults, so that PyEMD can serve as the reference: two extrema mirrored at each end (Rilling, Flandrin and Gonçalves
2003), cubic splines, and the thresholds below. Those are absolute: give microvolts.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.splines import COLUMNS, POSITION, VALUE, add_spline, fit_spline
from ictalens.eeg.recording import Samples

Engine = Literal["compiled", "pyemd"]
Indexes = NDArray[np.int64]

_MOST_SIFTS = 999
#: Sifting has converged when any one of the three measures in `_has_converged` is below its limit.
_ENERGY_RATIO = 0.2
_RELATIVE_CHANGE = 0.2
_SCALED_CHANGE = 0.001
_LEAST_ENERGY_UV2 = 1e-10
#: The decomposition ends when the residue's range, or the sum of its absolute values, is below these.
_LEAST_RESIDUE_RANGE_UV = 0.001
_LEAST_RESIDUE_SUM_UV = 0.005
#: The rows of `extrema` and of `tables`: maxima and the upper envelope, then minima and the lower one.
_MAXIMA, _MINIMA = 0, 1


def decompose(windows_uv: Samples, *, modes: int, engine: Engine = "compiled") -> Samples:
    """Return the first `modes` intrinsic mode functions of each window; shape (windows, modes, samples).

    Modes that a window does not have are zero; a window with a non-finite sample gives NaN.
    """
    windows_uv = np.ascontiguousarray(windows_uv, dtype=np.float64)
    imfs = np.zeros((len(windows_uv), modes, windows_uv.shape[1]))
    finite = np.isfinite(windows_uv).all(axis=1)
    imfs[~finite] = np.nan
    decompose_rows = _decompose_all if engine == "compiled" else _decompose_with_pyemd
    decompose_rows(windows_uv, np.flatnonzero(finite), imfs)
    return imfs


def _decompose_with_pyemd(windows: Samples, rows: Indexes, imfs: Samples) -> None:
    """Write the modes of the windows at `rows` into `imfs`, using PyEMD."""
    from PyEMD import EMD  # slow to import, and rarely chosen

    reference = EMD()
    for row in rows:
        with np.errstate(divide="ignore", invalid="ignore"):
            reference.emd(windows[row], max_imf=imfs.shape[1])
        modes, _residue = reference.get_imfs_and_residue()
        imfs[row, : len(modes)] = modes


@kernel
def _decompose_all(windows: Samples, rows: Indexes, imfs: Samples) -> None:
    """Write the modes of the windows at `rows` into `imfs`, sifting each from what the earlier ones left."""
    samples = windows.shape[1]
    residue, mean = np.empty(samples), np.empty(samples)
    extrema = np.empty((2, samples), np.int64)
    tables = np.empty((2, samples + 4, COLUMNS))
    marks = np.zeros(samples, np.uint64)
    for row in rows:
        for i in range(samples):
            residue[i] = windows[row, i]
        for mode in range(imfs.shape[1]):
            imf = imfs[row, mode]
            for i in range(samples):
                imf[i] = residue[i]
            extrema_count = _sift(imf, mean, extrema, tables, marks)
            residue_sum = 0.0
            for i in range(samples):
                residue[i] -= imf[i]
                residue_sum += abs(residue[i])
            if (
                extrema_count == 0
                or mode == imfs.shape[1] - 1
                or residue_sum < _LEAST_RESIDUE_SUM_UV
                or _stays_within(residue, _LEAST_RESIDUE_RANGE_UV)
            ):
                if extrema_count <= 2:
                    imf[:] = 0.0  # a last mode that hardly turns is the trend
                break


@kernel
def _stays_within(values: Samples, width: float) -> bool:
    """Return whether the range of the values is less than `width`."""
    return bool(abs(values[0] - values[-1]) < width and values.max() - values.min() < width)


@kernel
def _sift(imf: Samples, mean: Samples, extrema: Indexes, tables: Samples, marks: NDArray[np.uint64]) -> int:
    """Subtract the mean envelope from `imf`, in place, until it is a mode.

    Return its number of extrema, or 0 if only a trend is left. The other arguments are scratch space.
    """
    upper, lower = tables[_MAXIMA], tables[_MINIMA]
    maxima, minima = find_extrema(imf, extrema)
    for _ in range(_MOST_SIFTS):
        if maxima + minima <= 2:
            return 0
        upper_knots, lower_knots = _place_knots(imf, extrema, maxima, minima, tables)
        fit_spline(upper, upper_knots)
        fit_spline(lower, lower_knots)
        mean[:] = 0.0
        add_spline(upper, upper_knots, 0.5, marks, mean)
        add_spline(lower, lower_knots, 0.5, marks, mean)
        for i in range(len(imf)):
            imf[i] -= mean[i]
        maxima, minima = find_extrema(imf, extrema)
        if (
            _keeps_sign(upper, upper_knots, 1.0)
            and _keeps_sign(lower, lower_knots, -1.0)
            and abs(maxima + minima - _zero_crossings(imf)) < 2
            and _has_converged(imf, mean)
        ):
            break
    return maxima + minima


@kernel
def find_extrema(values: Samples, extrema: Indexes) -> tuple[int, int]:
    """Write the indexes of the maxima and of the minima to the two rows of `extrema`, and return both counts.

    A flat top or bottom counts once, at its middle.
    """
    maxima = minima = np.uint64(0)
    repeats = 0
    for i in range(1, len(values)):
        repeats += values[i] == values[i - 1]
    if repeats:
        return _find_extrema_with_plateaus(values, extrema)
    was_rising = values[1] > values[0]
    for i in range(1, len(values) - 1):
        rising = values[i + 1] > values[i]
        # Always writing, and counting only the real ones, avoids a branch that cannot be predicted.
        extrema[_MAXIMA, maxima] = extrema[_MINIMA, minima] = i
        maxima += np.uint64(was_rising > rising)
        minima += np.uint64(was_rising < rising)
        was_rising = rising
    return np.int64(maxima), np.int64(minima)  # type: ignore[return-value]


@kernel
def _find_extrema_with_plateaus(values: Samples, extrema: Indexes) -> tuple[int, int]:
    """Do the work of `find_extrema` for a signal in which some neighbouring samples are equal."""
    maxima = minima = plateau_start = 0
    previous_step = 0.0
    for i in range(len(values) - 1):
        step = values[i + 1] - values[i]
        if step == 0:
            continue
        if previous_step > 0 > step:
            extrema[_MAXIMA, maxima] = np.rint((plateau_start + i) / 2)
            maxima += 1
        elif previous_step < 0 < step:
            extrema[_MINIMA, minima] = np.rint((plateau_start + i) / 2)
            minima += 1
        previous_step, plateau_start = step, i + 1
    return maxima, minima


@kernel
def _place_knots(imf: Samples, extrema: Indexes, maxima: int, minima: int, tables: Samples) -> tuple[int, int]:
    """Write each envelope's knots (its extrema, and up to two mirrored at each end) to its table; return the counts."""
    counts = (maxima, minima)
    left_axis, left_first = _mirror(imf, extrema, counts, 0)
    right_axis, right_first = _mirror(imf, extrema, counts, len(imf) - 1)
    upper_knots = lower_knots = 0
    for side in (_MAXIMA, _MINIMA):
        count, knots = counts[side], 0
        for rank in range(min(left_first[side] + 1, count - 1), left_first[side] - 1, -1):
            source = extrema[side, rank] if rank >= 0 else 0
            tables[side, knots, POSITION], tables[side, knots, VALUE] = 2 * left_axis - source, imf[source]
            knots += 1
        for rank in range(count):
            source = extrema[side, rank]
            tables[side, knots, POSITION], tables[side, knots, VALUE] = source, imf[np.uint64(source)]
            knots += 1
        for rank in range(right_first[side], min(right_first[side] + 2, count)):
            source = extrema[side, count - 1 - rank] if rank >= 0 else len(imf) - 1
            tables[side, knots, POSITION], tables[side, knots, VALUE] = 2 * right_axis - source, imf[source]
            knots += 1
        upper_knots, lower_knots = lower_knots, knots
    return upper_knots, lower_knots


@kernel
def _mirror(imf: Samples, extrema: Indexes, counts: tuple[int, int], edge: int) -> tuple[int, tuple[int, int]]:
    """Return how to extend the envelopes past `edge`, which is the first or the last sample.

    The result is the axis to mirror about and, for maxima and minima, the rank of the first one to mirror, counted from
    that edge. Rank -1 is the edge sample itself, standing in for an extremum.
    """

    def distance(side: int, rank: int) -> int:
        """Return the samples from the edge to the maximum or minimum of this rank."""
        rank = min(rank, counts[side] - 1)
        return int(abs(extrema[side, counts[side] - 1 - rank if edge else rank] - edge))

    inward = -1 if edge else 1
    near = _MAXIMA if distance(_MAXIMA, 0) < distance(_MINIMA, 0) else _MINIMA
    far = 1 - near
    beyond_far = imf[edge] - imf[edge + inward * distance(far, 0)]
    if (beyond_far <= 0) if near == _MAXIMA else (beyond_far >= 0):
        return edge, ((0, -1) if near == _MAXIMA else (-1, 0))
    if min(distance(near, 2), distance(far, 1)) < 2 * distance(near, 0):
        return edge, (0, 0)  # mirrored about the nearest extremum, the knots would not reach the edge
    return edge + inward * distance(near, 0), ((1, 0) if near == _MAXIMA else (0, 1))


@kernel
def _keeps_sign(table: Samples, knots: int, sign: float) -> bool:
    """Return whether no knot of an envelope has the opposite sign to `sign`."""
    wrong = 0
    for i in range(knots):
        wrong += sign * table[i, VALUE] < 0
    return wrong == 0


@kernel
def _zero_crossings(values: Samples) -> int:
    """Return how many times the signal crosses or reaches zero."""
    count = int(values[0] == 0)
    for i in range(len(values) - 1):
        count += (values[i] * values[i + 1] < 0) | ((values[i + 1] == 0) & (values[i] != 0))
    return count


@kernel
def _has_converged(imf: Samples, change: Samples) -> bool:
    """Return whether the last sift, which subtracted `change`, altered `imf` little by any of three measures."""
    energy = change_energy = previous_energy = 0.0
    for i in range(len(imf)):
        energy += imf[i] ** 2
        change_energy += change[i] ** 2
        previous_energy += (imf[i] + change[i]) ** 2
    if energy < _LEAST_ENERGY_UV2:
        return False
    if change_energy < _ENERGY_RATIO * previous_energy:
        return True
    relative, lowest, highest = 0.0, np.inf, -np.inf
    for i in range(len(imf)):
        relative += (change[i] / imf[i]) ** 2
        lowest, highest = min(lowest, imf[i] + change[i]), max(highest, imf[i] + change[i])
    return relative < _RELATIVE_CHANGE or change_energy < _SCALED_CHANGE * (highest - lowest)
