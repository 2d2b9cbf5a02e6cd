"""`fit` at true values drawn from the priors, on records from the independent simulator.

Prints the tables of docs/accuracy.md, "Real benches".
"""
import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from common import PROGRAM, REFERENCE, ROOT, cpu_timed

sys.path.insert(0, str(ROOT / "tests" / "support"))
import benches  # noqa: E402
import emitters  # noqa: E402

Values = dict[str, float]
Message = dict[str, Any]
RECORD = Path(tempfile.mkdtemp()) / "clicks.npy"
DETECTORS = ("splitter=0.45", "dead_time=45 ns", "jitter=350 ps", "delay.1=1.5 ns")
ANGULAR = ("delta", "rabi", "gamma")
AFTERPULSES = ("dead_time.1=30 ns", "afterpulse=1%", "afterpulse_delay=80 ns")


def fit(name: str, *settings: str, source: object = RECORD) -> Message:
    """The message, with the CPU time that it took."""
    sets = [word for setting in settings for word in ("--set", setting)]
    text, seconds = cpu_timed(PROGRAM, "fit", REFERENCE / f"{name}.ini", "--source", source,
                              "--json", *sets)
    return {**json.loads(text), "seconds": seconds}


def draw(name: str, rng: np.random.Generator) -> Values:
    def by_log(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    if name == "ion":
        return {**benches.ION, "delta": rng.uniform(0, 65) * benches.MHZ_2PI,
                "rabi": rng.uniform(6, 90) * benches.MHZ_2PI, "efficiency": rng.normal(3e-3, 6e-4)}
    return dict(pump=by_log(0.02, 0.3), shelving=by_log(0.001, 0.015), recovery=by_log(0.001, 0.02),
                efficiency=by_log(0.001, 0.05), dark_rate=rng.uniform(0, 5e-5),
                decay=rng.normal(0.0833, 0.004))


def against_exact(records: int, rng: np.random.Generator) -> Iterator[str]:
    for name, priors in ("ion", benches.ION_PRIORS), ("nv", benches.NV_PRIORS):
        for _ in range(records):
            system, truth = getattr(emitters, name), draw(name, rng)
            benches.record(RECORD, benches.light(system, truth, 3_000_000, rng), rng,
                           dark_rate=truth["dark_rate"])
            found = fit(name)
            exact = emitters.posterior(system, np.load(RECORD)["time_ps"], truth, priors, rng)
            pairs = [(p, exact[k] / benches.UNITS[p["unit"]])
                     for k, p in found["parameters"].items()]
            apart = max(abs(p["mean"] - x.mean()) / x.std() for p, x in pairs)
            widths = [p["sd"] / x.std() for p, x in pairs]
            yield (f"{name}: means within {apart:.2f} sd, sds {min(widths):.2f} to "
                   f"{max(widths):.2f} times, {found['seconds']:.1f} s of CPU, {found['status']}")


def summary(label: str, runs: list[tuple[Message, Values]], names: tuple[str, ...]) -> str:
    pairs = [(p, truth[k] / benches.UNITS[p["unit"]])
             for found, truth in runs for k, p in found["parameters"].items() if k in names]
    held = [p["low"] <= x <= p["high"] for p, x in pairs]
    error = np.sqrt(np.mean([((p["mean"] - x) / p["sd"]) ** 2 for p, x in pairs]))
    misfits = sum(found["status"] == "misfit" for found, _ in runs)
    return (f"{label}: {np.mean(held):.1%} of {len(held)} intervals, errors of {error:.2f} sd, "
            f"{misfits} of {len(runs)} misfit, "
            f"up to {max(found['seconds'] for found, _ in runs):.1f} s of CPU")


def coverage(records: int, rng: np.random.Generator) -> Iterator[str]:
    """The efficiency that is drawn is the mean of one that wanders by 15%."""
    for name in "ion", "nv":
        runs = []
        for clicks in np.geomspace(1e4, 3e6, records).astype(int):
            truth = draw(name, rng)
            brighter = {**truth, "efficiency": truth["efficiency"] / 0.925}
            photons = benches.light(getattr(emitters, name), brighter, clicks, rng)
            benches.record(RECORD, emitters.wandering(photons, 0.15, rng), rng, share=0.45,
                           dark_rate=truth["dark_rate"], dead_time=45, jitter=0.35, delays=(0, 1.5))
            runs.append((fit(name, *DETECTORS), truth))
        yield summary(name, runs, tuple(runs[0][1].keys() - {"efficiency"}))


def flawed_source(name: str, truth: Values, clicks: int, rng: np.random.Generator) -> str:
    """clickwise's own simulator, since the independent one has no afterpulses. The efficiency that
    is drawn is the mean of one that wanders by 15%."""
    levels = 1 - 0.15 * rng.random(13)
    levels *= truth["efficiency"] / np.mean((levels[1:] + levels[:-1]) / 2)
    photons = truth["efficiency"] * emitters.photon_rate(getattr(emitters, name)(truth))
    times = np.linspace(0, clicks / (photons + 2 * truth["dark_rate"]), len(levels))
    ramp = ", ".join(f"{t:.0f} ns: {level:.6%}" for t, level in zip(times, levels))
    rates = [f"{k}={v * 1e3:.9g} {'Mrad/s' if k in ANGULAR else 'MHz'}"
             for k, v in truth.items() if k != "efficiency"]
    return f"sim:{REFERENCE / name}.ini?" + "&".join(
        [*rates, *DETECTORS, *AFTERPULSES, f"schedule.efficiency=ramp({ramp})", f"clicks={clicks}",
         f"seed={rng.integers(1 << 30)}"])


def every_flaw(sizes: tuple[float, float], records: int, rng: np.random.Generator) -> Iterator[str]:
    for name in "ion", "nv":
        runs = []
        for clicks in np.geomspace(*sizes, records).round().astype(int):
            truth = draw(name, rng)
            source = flawed_source(name, truth, clicks, rng)
            runs.append((fit(name, *DETECTORS, *AFTERPULSES, source=source), truth))
        yield summary(name, runs, tuple(runs[0][1]))


def wrong_models(records: int, rng: np.random.Generator) -> Iterator[str]:
    """300,000 clicks of each."""
    rate = benches.ION["efficiency"] * emitters.photon_rate(emitters.ion(benches.ION))
    lasers, pairs = 0, 0
    for _ in range(records):
        benches.record(RECORD, rng.exponential(1 / rate, 300_000).cumsum(), rng)
        lasers += fit("ion")["status"] == "misfit"
        first, second = (benches.light(emitters.nv, benches.NV, 143_000, rng) for _ in range(2))
        both = np.sort(np.concatenate([first, second]))
        benches.record(RECORD, both[both < min(first[-1], second[-1])], rng, dark_rate=1e-5)
        pairs += fit("nv", "dark_rate=10 kHz")["status"] == "misfit"
    yield f"misfit in {lasers} of {records} lasers, and in {pairs} of {records} pairs of centres"


def dots(records: int, rng: np.random.Generator) -> Iterator[str]:
    runs, ratios = [], []
    for _ in range(records):
        truth = benches.draw_dot(rng)
        benches.dot(RECORD, truth, 300_000, rng)
        runs.append((fit("dot"), truth))
        ratios.append(runs[-1][0]["parameters"]["lifetime"]["sd"] / 1e3
                      / benches.cramer_rao_bound(truth, 300_000))
    yield summary("lifetime", runs, ("lifetime",))
    yield summary("all unknowns", runs, tuple(runs[0][1]))
    yield f"sd over the Cramer-Rao bound: {min(ratios):.2f} to {max(ratios):.2f}"


def main() -> None:
    parts: dict[str, Callable[[int, np.random.Generator], Iterator[str]]] = {
        "exact": against_exact, "coverage": coverage, "wrong": wrong_models, "dots": dots,
        "flaws": partial(every_flaw, (1e4, 1e7)), "long": partial(every_flaw, (1e8, 1e8))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("records", type=int)
    arguments = parser.parse_args()
    for line in parts[arguments.part](arguments.records, np.random.default_rng(1)):
        print(line, flush=True)
    RECORD.unlink(missing_ok=True)
    RECORD.parent.rmdir()


if __name__ == "__main__":
    main()
