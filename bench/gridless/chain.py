"""The baseline: emcee on the exact likelihood of an NV centre's waits, given every advantage. Its
waits are binned once, its walkers start at the truth, and the click rate stands in for the
efficiency, which straightens the posterior's thinnest ridge."""
import sys
import time
from dataclasses import dataclass

import emcee
import numpy as np
from numpy.typing import NDArray

from common import ROOT

sys.path.insert(0, str(ROOT / "tests" / "support"))
import benches  # noqa: E402
import emitters  # noqa: E402

Array = NDArray[np.float64]
NAMES = ("pump", "shelving", "recovery", "decay", "dark_rate", "efficiency")
WALKERS, STEPS, BURN_IN = 32, 5000, 1000


@dataclass
class Chain:
    burn_in_s: float
    sample_s: float  # for each effective sample
    mean: dict[str, float]
    sd: dict[str, float]

    def seconds(self, samples: float) -> float:
        return self.burn_in_s + samples * self.sample_s


def values_at(x: Array) -> dict[str, float]:
    v = dict(zip(NAMES, [*np.exp(x[:3]), x[3], x[4]]))
    v["efficiency"] = (x[5] - 2 * v["dark_rate"]) / emitters.photon_rate(emitters.nv(v))
    return v


def log_density(x: Array, edges: Array, counts: Array) -> float:
    v = values_at(x)
    prior = sum(benches.NV_PRIORS[name](v[name]) for name in NAMES)
    if not np.isfinite(prior):
        return -np.inf
    jacobian = x[:3].sum() + np.log(v["efficiency"] / (x[5] - 2 * v["dark_rate"]))
    chances = emitters.wait_probabilities(emitters.nv(v), v["efficiency"], 2 * v["dark_rate"],
                                          edges)
    return float(prior + jacobian + counts @ np.log(np.maximum(chances, 1e-300)))


def sample(waits_ns: Array, truth: dict[str, float]) -> Chain:
    edges = np.concatenate([[0], np.geomspace(0.5, 9 * waits_ns.mean(), 160)])
    counts = np.histogram(waits_ns, np.append(edges, np.inf))[0]
    centre = np.array([*(np.log(truth[name]) for name in NAMES[:3]), truth["decay"],
                       truth["dark_rate"], 1 / waits_ns.mean()])
    np.random.seed(1)  # emcee draws from NumPy's global generator
    start = centre * (1 + 1e-4 * np.random.normal(size=(WALKERS, len(NAMES))))
    sampler = emcee.EnsembleSampler(WALKERS, len(NAMES), log_density, args=(edges, counts))
    before = time.process_time()
    sampler.run_mcmc(start, STEPS)
    step_s = (time.process_time() - before) / STEPS
    correlation = sampler.get_autocorr_time(discard=BURN_IN, tol=0).mean()
    kept = [values_at(x) for x in sampler.get_chain(discard=BURN_IN, thin=20, flat=True)]
    return Chain(2 * correlation * step_s, correlation * step_s / WALKERS,
                 {name: float(np.mean([v[name] for v in kept])) for name in NAMES},
                 {name: float(np.std([v[name] for v in kept])) for name in NAMES})
