"""Comparing posteriors with exact ones."""
import numpy as np

from harness import REFERENCE


def on_grid(marginal, grid):
    """A marginal's probabilities on `grid`; those of a finer one go to the nearest points."""
    nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, marginal["grid"])
    return np.bincount(nearest, marginal["probability"], len(grid))


def fidelities(posteriors, system):
    """The Bhattacharyya coefficient of each posterior with QuTiP's, for a reference system."""
    exact = np.loadtxt(REFERENCE / f"{system}.exact.csv", delimiter=",")[:, 1:]
    grid = np.linspace(0, 10, 101) - (10 if system == "nonlinear" else 0)
    assert len(posteriors) == len(exact)
    return np.array([np.sqrt(on_grid(posterior["parameters"]["delta"], grid) * row).sum()
                     for posterior, row in zip(posteriors, exact)])


def column(posteriors, key, name="delta"):
    return np.array([posterior["parameters"][name][key] for posterior in posteriors])


def atom_log_likelihood(waits, delta, rabi):
    """From the excited amplitude under the no-click Hamiltonian, summed over the last axis."""
    complex_delta = delta + 0.5j
    splitting = np.sqrt(complex_delta ** 2 + rabi ** 2)
    fast, slow = (np.exp(0.5j * (complex_delta + sign * splitting) * waits) for sign in (1, -1))
    return np.log(np.abs(rabi / (2 * splitting) * (fast - slow)) ** 2).sum(axis=-1)
