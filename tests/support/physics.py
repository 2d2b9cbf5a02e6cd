"""Master equations by brute force, as a reference for the simulator."""
import numpy as np
from scipy.linalg import expm, null_space

ATOM_AS_LINDBLAD = """
[model]
kind = lindblad
time_unit = 1 us
rabi = 2
[modes]
atom = g, e
[hamiltonian]
detuning = -delta * |e><e|
drive = rabi / 2 * (atom + dag(atom))
[jumps]
emission = |g><e| -> 0
[infer]
delta = 0 : 10 : 101
"""


def lowering(levels):
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


class Watched:
    """A system whose first jump operator is watched. States are flattened density matrices."""

    def __init__(self, hamiltonian, jumps, efficiency=1.0, dark_rate=0.0):
        one = np.eye(len(hamiltonian))
        drift = -1j * hamiltonian - sum(jump.conj().T @ jump for jump in jumps) / 2
        whole = np.kron(drift, one) + np.kron(one, drift.conj())
        whole += sum(np.kron(jump, jump.conj()) for jump in jumps)
        self.click = efficiency * np.kron(jumps[0], jumps[0].conj())
        self.click = self.click + dark_rate * np.kron(one, one)
        self.between = whole - self.click
        self.trace = one.ravel()
        self.initial = np.eye(len(whole))[0]
        steady = null_space(whole)[:, 0]
        after = self.click @ steady / (self.trace @ steady)
        self.rate = (self.trace @ after).real
        self.after_click = after / self.rate

    def wait_cdf(self, longest, steps=4000):
        """The distribution of waits in the steady state, as a function."""
        step, state, alive = expm(self.between * longest / steps), self.after_click, []
        for _ in range(steps + 1):
            alive.append((self.trace @ state).real)
            state = step @ state
        return lambda t: 1 - np.interp(t, np.linspace(0, longest, steps + 1), alive)

    def log_likelihood(self, waits, start="stationary"):
        state, total = self.after_click if start == "stationary" else self.initial, 0.0
        for wait in waits:
            state = self.click @ expm(self.between * wait) @ state
            density = (self.trace @ state).real
            state, total = state / density, total + np.log(density)
        return total


def atom(delta, rabi, gamma=1, **detector):
    s = lowering(2)
    return Watched(-delta * s.T @ s + rabi / 2 * (s + s.T), [np.sqrt(gamma) * s], **detector)


def three_level(pump, **detector):
    def step(to, source, rate):
        return np.sqrt(rate) * np.outer(np.eye(3)[to], np.eye(3)[source])
    jumps = [step(0, 1, 1), step(1, 0, pump), step(2, 1, 0.1), step(0, 2, 0.05)]
    return Watched(np.zeros((3, 3)), jumps, **detector)


def jaynes_cummings(coupling, levels=7, **detector):
    a, s = np.kron(lowering(levels), np.eye(2)), np.kron(np.eye(levels), lowering(2))
    hamiltonian = -2 * (a.T @ a + s.T @ s) + coupling * (a.T @ s + a @ s.T) + 0.3 * (a + a.T)
    return Watched(hamiltonian, [a, np.sqrt(0.2) * s], **detector)


def optomech(delta, rabi, coupling, gamma_m, levels, omega_m=2, **detector):
    """With no thermal phonons."""
    a = np.kron(lowering(levels[0]), np.eye(levels[1]))
    b = np.kron(np.eye(levels[0]), lowering(levels[1]))
    hamiltonian = (-delta * a.T @ a + omega_m * b.T @ b + rabi / 2 * (a + a.T)
                   + coupling * a.T @ a @ (b + b.T))
    return Watched(hamiltonian, [a, np.sqrt(gamma_m) * b], **detector)
