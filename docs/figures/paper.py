"""Redraws the plots of docs/paper.md and rewrites its table, using only the built program."""
import argparse
import csv
import json
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PROGRAM = Path(os.environ.get("CLICKWISE_BUILD", ROOT / "build")) / "clickwise"
REFERENCE = ROOT / "tests" / "data" / "reference"
METHODS = {"total-time": "#d55e00", "histogram": "#0072b2", "learned": "#009e73"}
COLOURS = list(METHODS.values())
ONE_PHOTON, TWO_PHOTONS = -2.828, -5.657

Array = NDArray[np.float64]


def clickwise(*words: object) -> str:
    done = subprocess.run([PROGRAM, *map(str, words)], capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    return done.stdout


def posteriors(*words: object) -> Array:
    """One row for each record. Where nothing was accepted, the row is the prior."""
    return np.array([json.loads(line)["parameters"]["delta"]["probability"]
                     for line in clickwise(*words).splitlines()])


@dataclass
class System:
    name: str
    config: Path
    window: int
    grid: Array
    detunings: tuple[float, float]  # the two that the paper looks at
    library: Path
    waits: Path
    truth: Array = field(init=False)
    exact: Array = field(init=False)

    def simulate(self, delta: float, clicks: int, seed: int = 1) -> Array:
        text = clickwise("simulate", self.config, "--set", f"delta={delta}", "--clicks", clicks,
                         "--seed", seed, "-o", "-")
        return np.diff(np.loadtxt(text.splitlines()[1:], delimiter=",")[:, 0], prepend=0) * 1e-6

    def records(self, delta: float, count: int) -> Array:
        """The linear system's each start afresh, as those of its library do."""
        if self.name == "linear":
            return np.array([self.simulate(delta, self.window, seed) for seed in range(count)])
        return self.simulate(delta, count * self.window).reshape(count, self.window)

    def infer(self, method: str, *flags: object) -> Array:
        return posteriors("infer", "--library", self.library, "--waits", self.waits,
                          "--method", method, *flags)

    def fidelity(self, found: Array, delta: float) -> float:
        return float(np.sqrt(found * self.exact).sum(axis=1)[self.rows(delta)].mean())

    def rows(self, delta: float) -> NDArray[np.intp]:
        return np.flatnonzero(np.abs(self.truth - delta) < 1e-3)


def prepare(folder: Path) -> list[System]:
    def system(name: str, config: Path, window: int, low: float, detunings: tuple[float, float],
               waits: Path) -> System:
        library = folder / f"{config.stem}.cwlib"
        if not library.exists():
            clickwise("build", config, "-o", library)
        return System(name, config, window, np.linspace(low, low + 10, 101), detunings, library,
                      waits)

    atom = system("atom", REFERENCE / "atom.ini", 200, 0, (1, 7), REFERENCE / "atom.waits.csv")
    linear = system("linear", ROOT / "config" / "optomech-linear.ini", 50, -10, (-1, -7),
                    folder / "linear.waits.csv")
    nonlinear = system("non-linear", REFERENCE / "nonlinear.ini", 80, -10,
                       (ONE_PHOTON, TWO_PHOTONS), REFERENCE / "nonlinear.waits.csv")
    for known in atom, nonlinear:
        table = np.loadtxt(REFERENCE / f"{known.config.stem}.exact.csv", delimiter=",")
        known.truth, known.exact = table[:, 0], table[:, 1:]
    linear.truth = np.repeat(linear.detunings, 6)
    np.savetxt(linear.waits, np.vstack([linear.records(delta, 6) for delta in linear.detunings]),
               delimiter=",", fmt="%.6f")
    saved = folder / "linear.exact.npy"
    if not saved.exists():
        np.save(saved, exact_on_grid(linear))
    linear.exact = np.load(saved)
    return [atom, linear, nonlinear]


def exact_on_grid(system: System) -> Array:
    """`exact` gives a narrow posterior a finer grid, which is gathered onto the library's."""
    edges = np.append(system.grid - 0.05, system.grid[-1] + 0.05)
    lines = clickwise("exact", system.config, "--waits", system.waits).splitlines()
    found = [json.loads(line)["parameters"]["delta"] for line in lines]
    return np.array([np.histogram(one["grid"], edges, weights=one["probability"])[0]
                     for one in found])


def new_figure(rows: int, columns: int) -> Figure:
    figure = Figure(figsize=(9.6, 0.3 + 2.5 * rows), layout="constrained")
    figure.subplots(rows, columns)
    return figure


def save(figure: Figure, name: str) -> None:
    figure.savefig(HERE / f"{name}.png", dpi=85, metadata={"Software": None})


def plot_total_time(systems: list[System]) -> None:
    figure = new_figure(1, 3)
    for axes, system in zip(figure.axes, systems):
        grid = system.grid[::4 if system.name == "linear" else 1]
        totals = np.array([system.records(delta, 30 if system.name == "linear" else 100).sum(axis=1)
                           for delta in grid])
        mean, sd = totals.mean(axis=1), totals.std(axis=1)
        axes.fill_between(grid, mean - sd, mean + sd, alpha=0.25, color=COLOURS[1], linewidth=0)
        axes.plot(grid, mean, color=COLOURS[1])
        axes.set(title=system.name, xlabel="detuning", ylabel=f"time for {system.window} clicks")
    for resonance in ONE_PHOTON, TWO_PHOTONS:
        figure.axes[2].axvline(resonance, color="grey", linestyle="--", linewidth=1)
    save(figure, "total-time")


def plot_g2(systems: list[System]) -> None:
    figure = new_figure(1, 3)
    runs = [(2000000, "50ns"), (100000, "500ns"), (1000000, "100ns")]
    for axes, system, (clicks, width) in zip(figure.axes, systems, runs):
        for delta, colour in zip(system.detunings, COLOURS):
            text = clickwise("stats", f"sim:{system.config}?delta={delta}&clicks={clicks}",
                             "--bin", width, "--span", "10us", "--csv", "-")
            g2 = np.array([row[1:] for row in csv.reader(text.splitlines()) if row[0] == "g2"],
                          dtype=float)
            axes.plot((g2[:, 0] + g2[:, 1]) / 2e6, g2[:, 3], color=colour, linewidth=1,
                      label=f"detuning {delta:.3g}")
        axes.set(title=system.name, xlabel="lag", ylabel="g2", ylim=(0, 1.45 * axes.get_ylim()[1]))
        axes.legend(frameon=False, loc="upper right")
    save(figure, "g2")


def plot_posteriors(systems: list[System]) -> None:
    figure = new_figure(2, 3)
    for column, system in enumerate(systems):
        found = {method: system.infer(method) for method in METHODS}
        for axes, delta in zip(figure.axes[column::3], system.detunings):
            row = system.rows(delta)[0]
            axes.fill_between(system.grid, system.exact[row], color="#cccccc", label="exact")
            for method, colour in METHODS.items():
                axes.plot(system.grid, found[method][row], color=colour, linewidth=1, label=method)
            axes.axvline(delta, color="black", linestyle=":", linewidth=1)
            axes.set(title=f"{system.name}, detuning {delta:.3g}", xlabel="detuning")
            if system.name != "non-linear":
                reach = 1 if abs(delta) == 1 else 2.5
                axes.set_xlim(delta - reach, delta + reach)
    for axes in figure.axes[::3]:
        axes.set_ylabel("probability")
    figure.axes[2].legend(frameon=False, loc="upper left")
    save(figure, "posteriors")


def plot_convergence(systems: list[System]) -> None:
    figure = new_figure(1, 3)
    atom, _, nonlinear = systems
    samples = [300, 1000, 3000, 10000, 30000, 100000, 200000]
    cases = [(atom, 1.0, "total-time", (10, 50, 200)),
             (nonlinear, TWO_PHOTONS, "total-time", (20, 100, 500)),
             (nonlinear, TWO_PHOTONS, "histogram", (5, 8, 14))]
    for axes, (system, delta, method, thresholds) in zip(figure.axes, cases):
        for epsilon, colour in zip(thresholds, COLOURS):
            means = [np.mean([system.fidelity(system.infer(method, "--epsilon", epsilon,
                                                           "--samples", count, "--seed", seed),
                                              delta) for seed in range(5)]) for count in samples]
            axes.semilogx(samples, means, "o-", color=colour, markersize=3, label=f"ε = {epsilon}")
        axes.set(title=f"{system.name} at {delta:.3g}, {method}", xlabel="samples",
                 ylabel="mean fidelity", ylim=(0, 1))
        axes.legend(frameon=False, loc="best")
    save(figure, "fidelity")


def plot_two_photons(system: System) -> None:
    figure = new_figure(1, 3)
    for delta, colour in zip(system.detunings, COLOURS):
        counts, edges = np.histogram(system.records(delta, 1000), np.arange(9))
        figure.axes[0].stairs(counts / 1000, edges, color=colour, label=f"detuning {delta:.3g}")
    figure.axes[0].set(title="short waits", xlabel="wait", ylabel="clicks in a record of 80")
    figure.axes[0].legend(frameon=False)
    rows = system.rows(TWO_PHOTONS)
    for axes, method in zip(figure.axes[1:], METHODS):
        axes.fill_between(system.grid, system.exact[rows].mean(axis=0), color="#cccccc",
                          label="exact")
        axes.plot(system.grid, system.infer(method)[rows].mean(axis=0), color=METHODS[method],
                  label=method)
        axes.set(title=f"{len(rows)} records at {TWO_PHOTONS:.3g}", xlabel="detuning",
                 ylabel="mean posterior")
        axes.legend(frameon=False, loc="upper right")
    save(figure, "two-photons")


def write_table(systems: list[System]) -> None:
    lines = ["| system | detuning | records | " + " | ".join(METHODS) + " |", "| --- " * 6 + "|"]
    for system in systems:
        found = [system.infer(method) for method in METHODS]
        for delta in system.detunings:
            cells = " | ".join(f"{system.fidelity(each, delta):.3f}" for each in found)
            lines.append(f"| {system.name} | {delta:g} | {len(system.rows(delta))} | {cells} |")
    table, page = "\n".join(lines) + "\n", HERE.parent / "paper.md"
    page.write_text(re.sub(r"\| system \| detuning \| records .*\n(\|.*\n)*", table,
                           page.read_text()))
    print(table, end="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="FOLDER",
                        help="keep the libraries here, and use them again next time")
    with tempfile.TemporaryDirectory() as scratch:
        folder = parser.parse_args().keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        systems = prepare(folder)
        write_table(systems)
        plot_total_time(systems)
        plot_g2(systems)
        plot_posteriors(systems)
        plot_convergence(systems)
        plot_two_photons(systems[2])


if __name__ == "__main__":
    main()
