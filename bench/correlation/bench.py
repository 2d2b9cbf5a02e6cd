"""g2 across two channels in `stats`, beside vectorised NumPy correlators that fill the same bins.

`stats` is timed from outside, so its start-up, its reading and all its other figures count; what
it does only once weighs less on the longer of two records. Its correlator is also timed alone,
with its clicks in memory, as the baselines have theirs. All are timed as CPU time.
"""
import csv
import resource
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import streams
from common import BUILD, PROGRAM, Row, output

CLICKS, WAIT_PS = 20_000_000, 1_000_000
BIN_PS, BINS = 25_000, 200  # on each side: 5 mean waits, as by default
PIECE = 8192  # clicks whose pairs fit the cache, which is faster than all at once
REPEATS = 3

Integers = NDArray[np.int64]


def tuned_numpy_pairs(times: Integers, channels: NDArray[np.int16]) -> Integers:
    """Touches only the pairs that count."""
    a, b = times[channels == 0], times[channels == 1]
    span = BIN_PS * BINS
    counts = np.zeros(2 * BINS, np.int64)
    for start in range(0, len(a), PIECE):
        piece = a[start:start + PIECE]
        near = b[np.searchsorted(b, piece[0] - span):np.searchsorted(b, piece[-1] + span)]
        first = np.searchsorted(near, piece - span, "right")
        partners = np.searchsorted(near, piece + span) - first
        ends = np.cumsum(partners)
        index = np.arange(ends[-1]) + np.repeat(first - ends + partners, partners)
        lags = near[index] - np.repeat(piece - span, partners)
        counts += np.bincount(lags // BIN_PS, minlength=2 * BINS)
    return counts


def plain_numpy_pairs(times: Integers, channels: NDArray[np.int16]) -> Integers:
    """As it is usually written: each array against itself, shifted ever further."""
    span = BIN_PS * BINS
    counts = np.zeros(2 * BINS, np.int64)
    for apart in range(1, len(times)):
        lags = times[apart:] - times[:-apart]
        near = np.flatnonzero(lags < span)
        if len(near) == 0:
            break
        sign = channels[near + apart] - channels[near]
        counts += np.bincount(((lags[near] * sign)[sign != 0] + span) // BIN_PS, minlength=2 * BINS)
    return counts


def stats(*arguments: object) -> tuple[float, str]:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime
    start = spent()
    text = output(PROGRAM, "stats", *arguments)
    return spent() - start, text


def g2(path: Path) -> tuple[float, str]:
    streams.cache(path)
    return min(stats(path, "--cross", "0,1", "--bin", f"{BIN_PS}ps", "--csv", "-")
               for _ in range(REPEATS))


def correlator_alone(path: Path, counted: list[int]) -> float:
    seconds, *counts = output(BUILD / "bench" / "pairs", path, BIN_PS, BINS).split()
    assert list(map(int, counts)) == counted
    return float(seconds)


def measure(scratch: Path) -> list[Row]:
    rng = np.random.default_rng(1)
    clicks = np.zeros(CLICKS, [("time_ps", "<i8"), ("channel", "<i2")])
    clicks["time_ps"] = np.cumsum(rng.exponential(WAIT_PS, CLICKS))
    clicks["channel"] = rng.integers(0, 2, CLICKS)
    np.save(scratch / "poisson.npy", clicks)
    path = scratch / "poisson.ptu"
    output(PROGRAM, "convert", scratch / "poisson.npy", path, "--overwrite")
    times, channels = clicks["time_ps"].copy(), clicks["channel"].copy()
    seconds, table = g2(path)
    counted = [int(row[3]) for row in csv.reader(table.splitlines()) if row[0] == "g2"]
    streams.ptu(path, "laser", {"rate": f"{1e12 / WAIT_PS}", "detector.splitter": "0.5"})
    ours = {f"all of `stats --cross` on a PTU file of {count // 10**6} million clicks": count / s
            for count, s in [(CLICKS, seconds), (streams.CLICKS, g2(path)[0])]}
    (2 * times + channels).tofile(path)
    ours["its correlator alone"] = CLICKS / min(correlator_alone(path, counted)
                                                for _ in range(REPEATS))
    path.unlink()
    rows = []
    for name, correlate in [("tuned", tuned_numpy_pairs), ("plain", plain_numpy_pairs)]:
        baseline = 0.0
        for _ in range(REPEATS):
            start = time.process_time()
            assert list(correlate(times, channels)) == counted
            baseline = max(baseline, CLICKS / (time.process_time() - start))
        rows += [Row(f"{work}, with 2.5 pairs for each click", streams.millions(rate),
                     f"g2 alone, {name} NumPy: {baseline / 1e6:.1f} million",
                     f"{rate / baseline:.1f}")
                 for work, rate in ours.items()]
    return rows
