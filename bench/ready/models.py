"""The ready configurations, written again in NumPy. Times are in ns, and values come in batches."""
from dataclasses import dataclass
from typing import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Values = Mapping[str, Array]
Entries = dict[tuple[int, int], Array]
# The generator of the state, the part of it that emits a photon, and the trace.
System = tuple[Array, Array, Array]

UNITS = {"Hz": 1e-9, "kHz": 1e-6, "MHz": 1e-3, "2pi MHz": 2e-3 * np.pi, "ns": 1, "us": 1e3,
         "ms": 1e6, "%": 0.01, "": 1}


def matrix(size: int, entries: Entries) -> Array:
    out = np.zeros((len(next(iter(entries.values()))), size, size))
    for (row, column), value in entries.items():
        out[:, row, column] = value
    return out


def rate_model(size: int, radiative: Entries, others: Entries) -> System:
    """Each entry is (to, from)."""
    emit = matrix(size, radiative)
    jumps = emit + matrix(size, others)
    return jumps - jumps.sum(axis=1)[:, None] * np.eye(size), emit, np.ones(size)


def ion(v: Values) -> System:
    """The optical Bloch equations: ground, excited, and the two parts of the coherence."""
    d, r, g = v["delta"], v["rabi"], v["gamma"]
    bloch = {(0, 1): g, (0, 3): -r, (1, 1): -g, (1, 3): r, (2, 2): -g / 2, (2, 3): d,
             (3, 0): r / 2, (3, 1): -r / 2, (3, 2): -d, (3, 3): -g / 2}
    return matrix(4, bloch), matrix(4, {(0, 1): g}), np.array([1.0, 1, 0, 0])


def nv(v: Values) -> System:
    return rate_model(3, {(0, 1): v["decay"]},
                      {(1, 0): v["pump"], (2, 1): v["shelving"], (0, 2): v["recovery"]})


def nv_five_level(v: Values) -> System:
    to_0, back = v["to_spin_0"], 1 / v["singlet_lifetime"]
    return rate_model(5, {(0, 2): v["decay"], (1, 3): v["decay"]},
                      {(2, 0): v["pump"], (3, 1): v["pump"], (4, 2): v["crossing_0"],
                       (4, 3): v["crossing_1"], (0, 4): to_0 * back, (1, 4): (1 - to_0) * back})


def blinking_dot(v: Values) -> System:
    return rate_model(3, {(0, 1): 1 / v["lifetime"]},
                      {(1, 0): v["pump"], (2, 0): 1 / v["on_time"], (2, 1): 1 / v["on_time"],
                       (0, 2): 1 / v["off_time"]})


def molecule(v: Values) -> System:
    return rate_model(3, {(0, 1): 1 / v["lifetime"]},
                      {(1, 0): v["pump"], (2, 1): v["crossing"],
                       (0, 2): 1 / v["triplet_lifetime"]})


@dataclass
class Unknown:
    """Its true value and its prior, in `unit`. A normal prior has the mean `a` and the sd `b`; the
    others span a to b. It is `pinned` if the clicks fix it well, given the unpinned ones."""
    truth: float
    unit: str
    prior: str
    a: float
    b: float
    pinned: bool = False

    def stated_truth(self) -> str:
        """As a configuration writes it."""
        return f"{self.truth} {self.unit}".replace("2pi", "* 2pi").strip()

    def log_prior(self, value: Array) -> Array:
        x = value / UNITS[self.unit]
        if self.prior == "normal":
            z = (x - self.a) / self.b
            return np.where((abs(z) < 4.5) & (x > 0), -z * z / 2, -np.inf)
        density = -np.log(abs(x)) if self.prior == "log" else np.zeros(len(x))
        return np.where((x > self.a) & (x < self.b), density, -np.inf)


@dataclass
class Emitter:
    system: Callable[[Values], System]
    unknowns: dict[str, Unknown]

    def truth(self) -> dict[str, Array]:
        return {name: np.array([u.truth * UNITS[u.unit]]) for name, u in self.unknowns.items()}


READY = {
    "ion": Emitter(ion, {
        "delta": Unknown(20, "2pi MHz", "flat", 0, 65),
        "rabi": Unknown(35, "2pi MHz", "flat", 6, 90, True),
        "gamma": Unknown(21.9, "2pi MHz", "normal", 21.6, 0.7),
        "efficiency": Unknown(0.33, "%", "normal", 0.3, 0.06, True),
        "dark_rate": Unknown(110, "Hz", "normal", 100, 30)}),
    "nv": Emitter(nv, {
        "pump": Unknown(80, "MHz", "log", 20, 300, True),
        "shelving": Unknown(8, "MHz", "log", 1, 15, True),
        "recovery": Unknown(4, "MHz", "log", 1, 20, True),
        "efficiency": Unknown(1, "%", "log", 0.1, 5, True),
        "decay": Unknown(81, "MHz", "normal", 83.3, 4),
        "dark_rate": Unknown(5, "kHz", "flat", 0, 50)}),
    "nv-five-level": Emitter(nv_five_level, {
        "pump": Unknown(40, "MHz", "log", 5, 200, True),
        "singlet_lifetime": Unknown(250, "ns", "flat", 100, 600, True),
        "efficiency": Unknown(1, "%", "log", 0.1, 5, True),
        "decay": Unknown(67, "MHz", "normal", 66, 3),
        "crossing_0": Unknown(10, "MHz", "normal", 9, 2),
        "crossing_1": Unknown(55, "MHz", "normal", 60, 12),
        "to_spin_0": Unknown(0.53, "", "normal", 0.5, 0.08),
        "dark_rate": Unknown(5, "kHz", "flat", 0, 50)}),
    "blinking-dot": Emitter(blinking_dot, {
        "pump": Unknown(600, "MHz", "log", 30, 3000),
        "on_time": Unknown(1, "ms", "log", 0.1, 10, True),
        "off_time": Unknown(2, "ms", "log", 0.1, 10, True),
        "efficiency": Unknown(0.1, "%", "log", 0.01, 2, True),
        "lifetime": Unknown(1.05, "ns", "normal", 1, 0.1),
        "dark_rate": Unknown(205, "Hz", "normal", 200, 10)}),
    "molecule": Emitter(molecule, {
        "pump": Unknown(60, "MHz", "log", 5, 500),
        "crossing": Unknown(20, "kHz", "log", 0.5, 200, True),
        "triplet_lifetime": Unknown(200, "us", "log", 10, 2000, True),
        "efficiency": Unknown(1, "%", "log", 0.1, 5, True),
        "lifetime": Unknown(3.8, "ns", "normal", 4, 0.5),
        "dark_rate": Unknown(490, "Hz", "normal", 500, 25)}),
}


def steady_state(system: System) -> Array:
    generator, _, trace = system
    equations = generator.copy()
    equations[:, 0] = trace
    return np.linalg.inv(equations)[:, :, :1]


def photon_rate(system: System) -> Array:
    _, emit, trace = system
    return (emit @ steady_state(system))[:, :, 0] @ trace


def survival(generator: Array, trace: Array, state: Array, times: Array) -> Array:
    """The trace of exp(generator t) state, as [batch, time]."""
    rates, modes = np.linalg.eig(generator)
    weights = (trace @ modes) * np.linalg.solve(modes, state)[:, :, 0]
    return np.einsum("bk,bkt->bt", weights, np.exp(rates[:, :, None] * times)).real


def wait_probabilities(emitter: Emitter, v: Values, edges: Array) -> Array:
    """Of the waits between clicks on either of two detectors. The last bin is open."""
    system = generator, emit, trace = emitter.system(v)
    click = (v["efficiency"][:, None, None] * emit
             + 2 * v["dark_rate"][:, None, None] * np.eye(len(trace)))
    left = survival(generator - click, trace, click @ steady_state(system), edges)
    return np.maximum(-np.diff(left, append=0) / left[:, :1], 1e-300)


def photons(emitter: Emitter, count: int, rng: np.random.Generator) -> Array:
    """Times of detected photons. Each leaves a ground state, which starts the next wait."""
    v = emitter.truth()
    generator, emit, trace = emitter.system(v)
    caught = v["efficiency"] * emit
    between, grounds = generator - caught, np.flatnonzero(emit[0].any(axis=1))
    times = np.append(0, np.geomspace(1e-3, -25 / np.linalg.eigvals(between).real.max(), 60_000))
    draws = rng.random(count)
    waits, ends = [], []
    for start in np.eye(len(trace))[grounds]:
        # The chance that the wait is over by each time and ends in each ground state, end to end.
        rows = -(caught @ np.linalg.inv(between))[0, grounds]
        left = np.vstack([survival(between, row, start[None, :, None], times) for row in rows])
        totals = np.cumsum(left[:, 0])
        chance = np.maximum.accumulate((totals[:, None] - left).ravel())
        waits.append(np.interp(draws, chance, np.tile(times, len(grounds))))
        ends.append(np.searchsorted(totals[:-1], draws).tolist())
    state, starts = 0, []
    for i in range(count):
        starts.append(state)
        state = ends[state][i]
    return np.cumsum(np.choose(starts, waits))


def recording(emitter: Emitter, clicks: int, rng: np.random.Generator) -> NDArray[np.void]:
    """Two ideal detectors with dark counts, behind an even splitter."""
    light = photons(emitter, clicks, rng)
    dark = rng.uniform(0, light[-1], rng.poisson(2 * emitter.truth()["dark_rate"][0] * light[-1]))
    out = np.zeros(clicks, [("time_ps", np.int64), ("channel", np.int16)])
    out["time_ps"] = np.rint(np.sort(np.append(light, dark))[:clicks] * 1e3)
    out["channel"] = rng.integers(2, size=clicks)
    return out
