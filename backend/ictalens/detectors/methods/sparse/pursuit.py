"""Orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad 1993), compiled for many short vectors."""

import numpy as np
from numpy.typing import NDArray

from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.recording import Samples

_LEAST_CORRELATION = 1e-12


@kernel
def pursue(vectors: Samples, atoms: Samples, sparsity: int) -> tuple[NDArray[np.int64], Samples]:
    """Approximate each vector by `sparsity` of the unit rows of `atoms`; return their indexes and their weights.

    Each step adds the atom that correlates most with the residual. Once nothing is left to explain, the remaining
    weights are zero.
    """
    chosen, weights = np.zeros((len(vectors), sparsity), np.int64), np.zeros((len(vectors), sparsity))
    columns, correlations = np.ascontiguousarray(atoms.T), np.empty(len(atoms))
    # The chosen atoms are `triangle.T @ basis`, with `basis` orthonormal.
    basis, triangle = np.empty((sparsity, atoms.shape[1])), np.empty((sparsity, sparsity))
    for row in range(len(vectors)):
        residual, used = vectors[row].copy(), 0
        for k in range(sparsity):
            best = _best_atom(residual, columns, correlations)
            if abs(correlations[best]) < _LEAST_CORRELATION:
                break
            chosen[row, k], basis[k], used = best, atoms[best], k + 1
            for j in range(k):
                triangle[j, k] = _remove_projection(basis[k], basis[j])
            triangle[k, k] = np.sqrt((basis[k] ** 2).sum())
            basis[k] /= triangle[k, k]
            weights[row, k] = _remove_projection(residual, basis[k])
        # Back substitution turns weights of the orthonormal basis into weights of the atoms.
        for k in range(used - 1, -1, -1):
            for j in range(k + 1, used):
                weights[row, k] -= triangle[k, j] * weights[row, j]
            weights[row, k] /= triangle[k, k]
    return chosen, weights


@kernel
def _best_atom(residual: Samples, columns: Samples, correlations: Samples) -> int:
    """Write each atom's dot product with the residual to `correlations`; return the index of the largest in size."""
    correlations[:] = 0.0
    for i in range(len(residual)):
        for atom in range(len(correlations)):
            correlations[atom] += residual[i] * columns[i, atom]
    best, largest = 0, 0.0
    for atom in range(len(correlations)):
        if abs(correlations[atom]) > largest:
            best, largest = atom, abs(correlations[atom])
    return best


@kernel
def _remove_projection(vector: Samples, direction: Samples) -> float:
    """Subtract from `vector`, in place, its part along a unit direction, and return that part's signed length."""
    length = 0.0
    for i in range(len(vector)):
        length += vector[i] * direction[i]
    for i in range(len(vector)):
        vector[i] -= length * direction[i]
    return length
