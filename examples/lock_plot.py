r"""Plots the true detuning, free and locked, from the simulated source's truth files.

usage: lock_plot.py SET_POINT FREE.csv LOCKED.csv OUT.png

These make docs/figures/closed-loop.png, in lockstep, so that the machine's speed does not matter:

    sim='sim:examples/lock.ini?clicks=400000'
    clickwise convert "$sim&truth=free.csv" free.npy --speed max
    python3 examples/lock.py 2 &
    clickwise run --config examples/lock.ini --library lock.cwlib --speed max \
        --source "$sim&truth=locked.csv&actuator=tcp://127.0.0.1:5558&lockstep=100"
    python3 examples/lock_plot.py 2 free.csv locked.csv closed-loop.png
"""
import sys

import numpy as np
from matplotlib.figure import Figure

set_point = float(sys.argv[1])
truths: list[np.ndarray] = [np.genfromtxt(path, delimiter=",", names=True)
                            for path in sys.argv[2:4]]
end_ps = min(truth["time_ps"][-1] for truth in truths)  # compare them over the same time

figure = Figure(figsize=(8, 2.8), dpi=110, layout="constrained")
axes = figure.subplots()
for truth, label, colour in zip(truths, ("free", "locked"), ("#d9822b", "#1f6fc4")):
    truth = truth[truth["time_ps"] <= end_ps]
    seconds, error = truth["time_ps"] * 1e-12, truth["delta"] - set_point
    rms = np.sqrt(np.average(error[:-1] ** 2, weights=np.diff(seconds)))
    axes.plot(seconds, truth["delta"], colour, linewidth=0.7, label=f"{label}: rms error {rms:.3f}")
    print(f"{label}: rms error {rms:.3f}")
axes.axhline(set_point, color="black", linewidth=0.6, linestyle="--", label="set point")
axes.set(xlabel="time (s)", ylabel=r"true detuning / $\Gamma$")
axes.margins(x=0)
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
figure.savefig(sys.argv[4])
