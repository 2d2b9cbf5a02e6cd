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
