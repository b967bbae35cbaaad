"""Compiled cubic splines through knots at whole sample positions, for the envelopes of EMD."""

import numpy as np

from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.recording import Samples

#: The columns of a spline's table, which has a row for each knot. Between a knot and the next, the spline is VALUE +
#: SLOPE t + SQUARE t² + CUBE t³, where t is the distance from POSITION. The last three are scratch space: the distance
#: to the next knot, the slope of the straight line to it, and the elimination's pivot.
POSITION, VALUE, SLOPE, SQUARE, CUBE, _STEP, _CHORD, _PIVOT = range(8)
COLUMNS = 8


@kernel
def fit_spline(table: Samples, knots: int) -> None:
    """Fill in the coefficients of a table whose positions and values are set.

    The end condition is not-a-knot, or natural if there are only three knots.
    """
    last = knots - 1
    for i in range(last):
        table[i, _STEP] = table[i + 1, POSITION] - table[i, POSITION]
        table[i, CUBE] = 1.0 / table[i, _STEP]  # kept here until the coefficient replaces it
        table[i, _CHORD] = (table[i + 1, VALUE] - table[i, VALUE]) * table[i, CUBE]

    # A tridiagonal system gives the first derivative at each knot. Its first and last rows are the end conditions.
    first_diagonal, first_beside, first_right = _end_row(table, knots, 0, 1)
    last_diagonal, last_beside, last_right = _end_row(table, knots, last - 1, last - 2)
    pivot, slope = first_beside / first_diagonal, first_right / first_diagonal
    table[0, _PIVOT], table[0, SLOPE] = pivot, slope
    for i in range(1, last):
        before, after = table[i - 1, _STEP], table[i, _STEP]
        right = 3.0 * (after * table[i - 1, _CHORD] + before * table[i, _CHORD])
        scale = 1.0 / (2.0 * (before + after) - after * pivot)
        pivot, slope = before * scale, (right - after * slope) * scale
        table[i, _PIVOT], table[i, SLOPE] = pivot, slope
    next_slope = (last_right - last_beside * slope) / (last_diagonal - last_beside * pivot)

    # Back substitution, which also gives each piece's coefficients.
    for i in range(last - 1, -1, -1):
        slope = table[i, SLOPE] - table[i, _PIVOT] * next_slope
        inverse_step, chord = table[i, CUBE], table[i, _CHORD]
        excess = (slope + next_slope - 2.0 * chord) * inverse_step
        table[i, SLOPE] = slope
        table[i, SQUARE] = (chord - slope) * inverse_step - excess
        table[i, CUBE] = excess * inverse_step
        next_slope = slope


@kernel
def _end_row(table: Samples, knots: int, outer: int, inner: int) -> tuple[float, float, float]:
    """Return one end's row of the system: the weights of the end slope and of its neighbour, and the right side."""
    if knots == 3:
        return 2.0, 1.0, 3.0 * table[outer, _CHORD]
    near, far = table[outer, _STEP], table[inner, _STEP]
    both = near + far
    right = ((near + 2.0 * both) * far * table[outer, _CHORD] + near * near * table[inner, _CHORD]) / both
    return far, both, right


@kernel
def add_spline(table: Samples, knots: int, weight: float, marks: "np.ndarray", total: Samples) -> None:
    """Add `weight` times the spline to each sample of `total`.

    `marks` is scratch space of the same length. It must hold zeros, and is left so.
    """
    samples = len(total)
    piece = np.uint64(0)
    for i in range(1, knots - 1):
        position = int(table[i, POSITION])
        if position <= 0:
            piece += np.uint64(1)
        elif position < samples:
            marks[position] = 1
    # Counting marks finds each sample's piece with no branch to mispredict.
    for i in range(samples):
        piece += marks[i]
        marks[i] = 0
        t = i - table[piece, POSITION]
        cubic = ((table[piece, CUBE] * t + table[piece, SQUARE]) * t + table[piece, SLOPE]) * t
        total[i] += weight * (cubic + table[piece, VALUE])
