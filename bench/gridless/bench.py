"""An NV centre with six unknowns and no grid: `fit`, one live posterior, and tracking. Beside it,
a live posterior of each other ready emitter."""
import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from common import BUILD, PROGRAM, REFERENCE, ROOT, Row, cpu_timed, library, output
from gridless.chain import NAMES, Chain, benches, emitters, sample
from ready.models import READY
from streams import cache, millions, sets, sim_uri, simulate

WINDOW, CLICKS, SEEDS = 1_000_000, 100_000_000, 12
READS = ("window", 20_000), ("window", WINDOW), ("accumulate", WINDOW), ("track", WINDOW)
STEADY = {"pump": "80", "shelving": "8", "recovery": "4", "efficiency": "1", "dark_rate": "10"}
DRIFTING = {**STEADY, "schedule.recovery": "walk(0.1, 5 s, 2, 8)",
            "schedule.pump": "walk(2, 5 s, 50, 120)"}


def effective_samples(messages: list[dict[str, Any]]) -> float:
    """As many independent draws would let a mean scatter as it does from seed to seed."""
    found = np.array([[[m["parameters"][name][k] for k in ("mean", "sd")] for name in NAMES]
                      for m in messages])
    return float(1 / np.mean(found[..., 0].var(axis=0, ddof=1) / found[..., 1].mean(axis=0) ** 2))


def fit_beside_emcee(scratch: Path) -> tuple[Row, Chain]:
    rng = np.random.default_rng(1)
    photons = benches.light(emitters.nv, benches.NV, 3 * WINDOW, rng)
    path = benches.record(scratch / "nv.npy", photons, rng, dark_rate=benches.NV["dark_rate"])
    chain = sample(np.diff(np.load(path)["time_ps"]) / 1e3, benches.NV)
    runs = [cpu_timed(PROGRAM, "fit", REFERENCE / "nv.ini", "--source", path, "--json",
                      "--threads", 1, "--seed", seed) for seed in range(SEEDS)]
    messages, seconds = [json.loads(text) for text, _ in runs], np.median([s for _, s in runs])
    apart = max(abs(p["mean"] * benches.UNITS[p["unit"]] - chain.mean[name]) / chain.sd[name]
                for name, p in messages[0]["parameters"].items())
    samples = effective_samples(messages)
    return Row(f"`fit` on 3 million clicks, worth {samples:,.0f} effective samples",
               f"{seconds:.2f} s; means within {apart:.2f} sd of emcee's",
               f"emcee: {chain.seconds(samples):.0f} s",
               f"{chain.seconds(samples) / seconds:.0f}x"), chain


def posterior_ms(built: Path, path: Path, mode: str, batch: int) -> Any:
    text = output(BUILD / "bench" / "stream", built, path, batch, f"mode={mode}")
    return np.loadtxt(text.splitlines())[:, 1] / 1e3


def summary(ms: Any) -> str:
    return f"median {np.median(ms):.2f} ms, mean {ms.mean():.2f}, longest {ms.max():.0f}"


def posteriors(scratch: Path, chain: Chain) -> Iterator[Row]:
    """768 weighted particles are worth 400 independent ones or more."""
    path = simulate(scratch / "steady.ptu", "nv", STEADY, CLICKS)
    for mode, batch in READS:
        ms = posterior_ms(library(scratch, "nv"), path, mode, batch)
        yield Row(f"a posterior in mode `{mode}`, after {batch:,} clicks", summary(ms),
                  f"emcee, for 400 samples: {chain.seconds(400):.1f} s",
                  f"{chain.seconds(400) * 1e3 / ms.mean():,.0f}x")
    path.unlink()


def ready_emitters(scratch: Path) -> Iterator[Row]:
    """The first is the baseline of the others."""
    path, built = scratch / "ready.ptu", scratch / "ready.cwlib"
    baseline: dict[str, tuple[str, float]] = {}
    for name, emitter in READY.items():
        config = ROOT / "config" / f"{name}.ini"
        truth = [f"{key}={unknown.stated_truth()}" for key, unknown in emitter.unknowns.items()]
        output(PROGRAM, "build", config, "-o", built)
        output(PROGRAM, "simulate", config, *sets(truth), "--clicks", CLICKS, "-o", path)
        for mode in "window", "track":
            ms = posterior_ms(built, path, mode, WINDOW)
            first, first_ms = baseline.setdefault(mode, (name, ms.mean()))
            yield Row(f"a posterior of `config/{name}.ini` in mode `{mode}`", summary(ms),
                      f"{first}.ini: mean {first_ms:.2f} ms",
                      f"{ms.mean() / first_ms:.1f} times as long")
    path.unlink()


def tracking(scratch: Path) -> Row:
    path, log = scratch / "drifting.ptu", scratch / "drifting.csv"
    output(PROGRAM, "convert", sim_uri("nv", {**DRIFTING, "truth": str(log)}), path,
           "--clicks", CLICKS, "--speed", "max", "--overwrite")
    rate = {}
    for mode in "window", "track":
        cache(path)
        start = time.perf_counter()
        text = output(PROGRAM, "run", "--library", library(scratch, "nv"), "--source", path,
                      "--json", "--mode", mode)
        rate[mode] = CLICKS / (time.perf_counter() - start)
    path.unlink()
    truth: Any = np.genfromtxt(log, delimiter=",", names=True)
    held = []
    for message in map(json.loads, text.splitlines()):
        now = truth[np.searchsorted(truth["time_ps"], message["time_ps"]) - 1]
        held += [p["low"] <= now[name] <= p["high"] for name, p in message["parameters"].items()
                 if f"schedule.{name}" in DRIFTING]
    return Row("`track` from a PTU file, as `pump` and `recovery` wander",
               f"{millions(rate['track'])}; {np.mean(held):.0%} of {len(held)} intervals hold them",
               f"`window`: {millions(rate['window'])}", f"{rate['track'] / rate['window']:.2f}")


def measure(scratch: Path) -> Iterator[Row]:
    library(scratch, "nv")
    row, chain = fit_beside_emcee(scratch)
    yield row
    yield from posteriors(scratch, chain)
    yield from ready_emitters(scratch)
    yield tracking(scratch)
