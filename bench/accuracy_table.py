"""Prints the tables of docs/accuracy.md: each method beside the exact posterior, and coverage."""
import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from common import BUILD, PROGRAM, REFERENCE, library, output

GRIDS = {"atom": np.linspace(0, 10, 101), "nonlinear": np.linspace(-10, 0, 101)}
WINDOWS = 10000  # for each share of misfits
STUDIES = [("atom", 1000, [1, 100, 5000]), ("nonlinear", 1000, [1, 100]),
           ("nonlinear", 300, [5000])]
METHODS: dict[str, list[str] | None] = {
    "the paper's total time": ["--method", "total-time"],
    "the paper's histogram": ["--method", "histogram"],
    "learned, `--hidden-states off`": ["--hidden-states", "off"],
    "learned, `--hidden-states 8`": ["--hidden-states", "8"],
    "**learned**": [],
    "exact (QuTiP)": None,
}


def cells(scratch: Path, system: str, flags: list[str] | None) -> str:
    table = np.loadtxt(REFERENCE / f"{system}.exact.csv", delimiter=",")
    truth, exact, grid = table[:, 0], table[:, 1:], GRIDS[system]
    found = exact
    if flags is not None:
        lines = output(PROGRAM, "infer", "--library", library(scratch, system),
                       "--waits", REFERENCE / f"{system}.waits.csv", *flags).splitlines()
        marginals = [json.loads(line)["parameters"]["delta"] for line in lines]
        edges = (grid[1:] + grid[:-1]) / 2
        found = np.array([np.bincount(np.searchsorted(edges, one["grid"]), one["probability"],
                                      len(grid)) for one in marginals])
    fidelity = np.sqrt(found * exact).sum(axis=1)
    error = np.sqrt(np.mean((found @ grid - truth) ** 2))
    return f"{fidelity.mean():.3f} ({fidelity.min():.2f}) | {error:.3f}"


def misfits(scratch: Path, source: str) -> str:
    lines = output(PROGRAM, "run", "--library", library(scratch, "atom"), "--speed", "max",
                   "--source", f"sim:{REFERENCE}/{source}&clicks={200 * (WINDOWS + 1)}")
    flagged = [json.loads(line)["status"] == "misfit" for line in lines.splitlines()[1:]]
    return f"{np.mean(flagged):.1%}"


def best_possible(delta: float) -> str:
    """The laser windows that the exact likelihood ratio flags, told the detuning, at 3% of false
    alarms. By Neyman and Pearson's lemma no test does better."""
    mean = (9 + 4 * delta ** 2) / 4
    time = np.arange(0.002, 30 * mean, 0.004)
    energies, modes = np.linalg.eig(np.array([[0, 1], [1, -delta - 0.5j]]))
    excited = modes[1] * np.linalg.solve(modes, [1, 0])
    atom = abs(np.exp(-1j * np.outer(time, energies)) @ excited) ** 2
    laser = np.exp(-time / mean) / mean
    random = np.random.default_rng(1)
    own, lasers = (random.choice(np.log(laser / atom), (WINDOWS, 200), p=light / light.sum())
                   .sum(axis=1) for light in (atom, laser))
    return f"{np.mean(lasers > np.quantile(own, 0.97)):.1%}"


def print_misfits(scratch: Path) -> None:
    print("\n| detuning | the atom's own light | laser light of that rate "
          "| the best for one window |\n| --- | --- | --- | --- |")
    for delta in 0.05, 1.33, 3.05, 4.05, 5.05, 7.05, 9.05:
        laser = f"laser.ini?rate={4e6 / (9 + 4 * delta ** 2)}"
        print(f"| {delta} | {misfits(scratch, f'atom.ini?delta={delta}')} "
              f"| {misfits(scratch, laser)} | {best_possible(delta)} |")


def print_tables(scratch: Path) -> None:
    print("| method | atom: fidelity (worst) | rms error | non-linear: fidelity (worst) "
          "| rms error |\n| --- | --- | --- | --- | --- |")
    for name, flags in METHODS.items():
        print(f"| {name} | {' | '.join(cells(scratch, system, flags) for system in GRIDS)} |")
    print_misfits(scratch)
    print("\n| system | true values | windows | in the 90% interval | rms error | stated sd "
          "| `misfit` |\n| --- | --- | --- | --- | --- | --- | --- |", flush=True)
    for system, truths, lengths in STUDIES:
        for line in output(BUILD / "bench" / "coverage", library(scratch, system), truths,
                           *lengths).splitlines():
            windows, _, covered, error, sd, misfit, _ = line.split()
            name = system.replace("nonl", "non-l")
            print(f"| {name} | {truths:,} | {int(windows):,} | {float(covered):.1%} | {error} "
                  f"| {sd} | {float(misfit):.1%} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR",
                        help="keep the libraries there, and use those that it already has")
    keep = parser.parse_args().keep
    with tempfile.TemporaryDirectory() as temporary:
        print_tables(keep or Path(temporary))


if __name__ == "__main__":
    main()
