"""Orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad 1993), compiled for many short vectors."""

import numpy as np
from numpy.typing import NDArray

from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.recording import Samples

_SPENT = 1e-12


@kernel
def pursue(vectors: Samples, atoms: Samples, sparsity: int) -> tuple[NDArray[np.int64], Samples]:
    """Code each vector with `sparsity` of the unit rows of `atoms`. Returns their indexes and their weights.

    Once nothing is left to explain, the remaining weights are zero.
    """
    chosen, weights = np.zeros((len(vectors), sparsity), np.int64), np.zeros((len(vectors), sparsity))
    columns, fits = np.ascontiguousarray(atoms.T), np.empty(len(atoms))
    # The chosen atoms are `triangle.T @ basis`, with `basis` orthonormal.
    basis, triangle = np.empty((sparsity, atoms.shape[1])), np.empty((sparsity, sparsity))
    for row in range(len(vectors)):
        residual, used = vectors[row].copy(), 0
        for k in range(sparsity):
            best = _best_fit(residual, columns, fits)
            if abs(fits[best]) < _SPENT:
                break
            chosen[row, k], basis[k], used = best, atoms[best], k + 1
            for j in range(k):
                triangle[j, k] = _take_out(basis[k], basis[j])
            triangle[k, k] = np.sqrt((basis[k] ** 2).sum())
            basis[k] /= triangle[k, k]
            weights[row, k] = _take_out(residual, basis[k])
        for k in range(used - 1, -1, -1):
            for j in range(k + 1, used):
                weights[row, k] -= triangle[k, j] * weights[row, j]
            weights[row, k] /= triangle[k, k]
    return chosen, weights


@kernel
def _best_fit(residual: Samples, columns: Samples, fits: Samples) -> int:
    fits[:] = 0.0
    for i in range(len(residual)):
        for atom in range(len(fits)):
            fits[atom] += residual[i] * columns[i, atom]
    best, size = 0, 0.0
    for atom in range(len(fits)):
        if abs(fits[atom]) > size:
            best, size = atom, abs(fits[atom])
    return best


@kernel
def _take_out(vector: Samples, direction: Samples) -> float:
    """Subtract from `vector` its part along a unit direction, and return that part's length."""
    length = 0.0
    for i in range(len(vector)):
        length += vector[i] * direction[i]
    for i in range(len(vector)):
        vector[i] -= length * direction[i]
    return length
