"""The rational transform of a window (Kale, sections 2.1.1 to 2.1.3), and the search for its best pole.

The Malmquist–Takenaka basis of one pole a, a complex number inside the unit circle, is

    Φₖ(z) = √(1 − |a|²) / (1 − āz) · ((z − a) / (1 − āz))ᵏ

A window stands for the polynomial F(z) = Σ cₙzⁿ of its Fourier coefficients up to the Nyquist frequency. Products with
Φₖ are then exact sums, with none of the aliasing that sampling Φₖ would bring: the cₙ, last first, pass through one
low-pass section and a chain of all-pass ones, whose final state is the coefficients. At a = 0 they are the cₙ.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ictalens.detectors.signal.compiled import kernel
from ictalens.eeg.recording import Samples

Complex = NDArray[np.complex128]

COEFFICIENTS = 16
#: The largest |a| that the search may choose.
LARGEST_RADIUS = 0.9
_PARTICLES, _MOVES = 8, 15
#: The swarm's constants, from Clerc and Kennedy's constriction.
_INERTIA, _PULL = 0.7298, 1.4962
#: The width of the range, centred on zero, from which each component of a first velocity is drawn.
_FIRST_VELOCITY_RANGE = 0.2
#: The poles from which the swarm's starting points are picked: 0, and four rings of (radius, count).
_GRID = np.array(
    [0j]
    + [
        radius * np.exp(2j * np.pi * k / n)
        for radius, n in ((0.15, 7), (0.3, 12), (0.5, 20), (0.7, 24))
        for k in range(n)
    ]
)


def spectra(windows: Samples) -> Complex:
    """Return each window's Fourier coefficients under a Hann taper, scaled so that a sine gives its amplitude."""
    taper = signal.windows.hann(windows.shape[1], sym=False)
    return np.fft.rfft(windows * (2 * taper / taper.sum()), axis=1)


def best_poles(spectra: Complex, *, seed: int) -> Complex:
    """Return, for each row, the pole whose 16 coefficients leave the least error, as far as a particle swarm finds.

    The swarm starts at the best poles of a grid that includes 0, so it never does worse than the ordinary transform.
    Every row gets the same random numbers, so that its pole does not depend on its neighbours.
    """
    return _swarm(spectra, _GRID, np.random.default_rng(seed).random((_MOVES + 1, _PARTICLES, 4)))


@kernel
def coefficients(spectra: Complex, poles: Complex) -> Complex:
    """Return each row's Malmquist–Takenaka coefficients for its own pole; shape (rows, 16)."""
    result = np.empty((len(spectra), COEFFICIENTS), np.complex128)
    state, energy = np.empty((2 * COEFFICIENTS + 4, 1)), np.empty(1)
    for row in range(len(spectra)):
        _project(spectra[row], poles[row : row + 1].real.copy(), poles[row : row + 1].imag.copy(), state, energy)
        for k in range(COEFFICIENTS):
            result[row, k] = complex(state[2 * k, 0], state[2 * k + 1, 0]) * np.sqrt(1 - abs(poles[row]) ** 2)
    return result


@kernel
def _project(spectrum: Complex, x: Samples, y: Samples, state: Samples, energy: Samples) -> None:
    """Write a spectrum's unscaled coefficients to `state`, and their energy to `energy`, for all poles x + iy at once.

    `state` has a column for each pole. Rows 2k and 2k + 1 are the real and imaginary parts of coefficient k, and the
    last four rows are scratch space.
    """
    count, last = len(x), 2 * COEFFICIENTS
    state[:] = 0.0
    # The output of the previous filter section, one step earlier (old) and at this step (new).
    old_re, old_im, new_re, new_im = state[last], state[last + 1], state[last + 2], state[last + 3]
    for n in range(len(spectrum) - 1, -1, -1):
        re, im = state[0], state[1]
        for p in range(count):
            old_re[p], old_im[p] = re[p], im[p]
            new_re[p] = spectrum[n].real + x[p] * old_re[p] - y[p] * old_im[p]
            new_im[p] = spectrum[n].imag + x[p] * old_im[p] + y[p] * old_re[p]
            re[p], im[p] = new_re[p], new_im[p]
        for k in range(2, last, 2):
            for p in range(count):
                own_re, own_im = state[k, p], state[k + 1, p]
                out_re = old_re[p] + x[p] * (own_re - new_re[p]) - y[p] * (own_im + new_im[p])
                out_im = old_im[p] + x[p] * (own_im - new_im[p]) + y[p] * (own_re + new_re[p])
                old_re[p], old_im[p], new_re[p], new_im[p] = own_re, own_im, out_re, out_im
                state[k, p], state[k + 1, p] = out_re, out_im
    for p in range(count):
        total = 0.0
        for k in range(last):
            total += state[k, p] ** 2
        energy[p] = total * (1 - x[p] ** 2 - y[p] ** 2)


@kernel
def _swarm(spectra: Complex, grid: Complex, draws: Samples) -> Complex:
    """Return each row's best pole by particle swarm optimisation, using the uniform random numbers in `draws`.

    The basis is orthonormal, so the pole with the least error is the one whose coefficients hold the most energy.
    """
    poles = np.empty(len(spectra), np.complex128)
    grid_x, grid_y = grid.real.copy(), grid.imag.copy()
    grid_state, grid_energy = np.empty((2 * COEFFICIENTS + 4, len(grid))), np.empty(len(grid))
    state, energy = np.empty((2 * COEFFICIENTS + 4, _PARTICLES)), np.empty(_PARTICLES)
    for row in range(len(spectra)):
        _project(spectra[row], grid_x, grid_y, grid_state, grid_energy)
        start = np.argsort(-grid_energy, kind="mergesort")[:_PARTICLES]
        x, y, best_energy = grid_x[start], grid_y[start], grid_energy[start]
        best_x, best_y, leader = x.copy(), y.copy(), 0
        velocity_x = _FIRST_VELOCITY_RANGE * (draws[0, :, 0] - 0.5)
        velocity_y = _FIRST_VELOCITY_RANGE * (draws[0, :, 1] - 0.5)
        for draw in draws[1:]:
            for p in range(_PARTICLES):
                pull_x = draw[p, 0] * (best_x[p] - x[p]) + draw[p, 1] * (best_x[leader] - x[p])
                pull_y = draw[p, 2] * (best_y[p] - y[p]) + draw[p, 3] * (best_y[leader] - y[p])
                velocity_x[p] = _INERTIA * velocity_x[p] + _PULL * pull_x
                velocity_y[p] = _INERTIA * velocity_y[p] + _PULL * pull_y
                x[p], y[p] = x[p] + velocity_x[p], y[p] + velocity_y[p]
                shrink = LARGEST_RADIUS / max(np.sqrt(x[p] ** 2 + y[p] ** 2), LARGEST_RADIUS)
                x[p], y[p] = x[p] * shrink, y[p] * shrink
            _project(spectra[row], x, y, state, energy)
            for p in range(_PARTICLES):
                if energy[p] > best_energy[p]:
                    best_energy[p], best_x[p], best_y[p] = energy[p], x[p], y[p]
            leader = int(np.argmax(best_energy))
        poles[row] = complex(best_x[leader], best_y[leader])
    return poles
