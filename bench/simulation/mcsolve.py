"""usage: mcsolve.py atom | nonlinear DELTA...
Prints the clicks per CPU second of QuTiP's mcsolve, for as many clicks at each detuning."""
import sys
import time

import numpy as np
import qutip

System = tuple[qutip.Qobj, list[qutip.Qobj], qutip.Qobj]  # Hamiltonian, jumps, initial state


def atom() -> System:
    lower = qutip.destroy(2)
    return -lower.dag() * lower + lower + lower.dag(), [lower], qutip.basis(2, 0)


def nonlinear(delta: float) -> System:
    a = qutip.tensor(qutip.destroy(4), qutip.qeye(16))
    b = qutip.tensor(qutip.qeye(4), qutip.destroy(16))
    omega = 4 * np.sqrt(2)
    gamma = omega / 1000
    hamiltonian = (-delta * a.dag() * a + omega * b.dag() * b + 0.15 * omega * (a + a.dag())
                   + 4 * a.dag() * a * (b + b.dag()))
    jumps = [np.sqrt(0.9) * a, np.sqrt(0.1) * a, np.sqrt(2 * gamma) * b, np.sqrt(gamma) * b.dag()]
    return hamiltonian, jumps, qutip.basis([4, 16], [0, 0])


def seconds_per_click(system: System, span: float) -> float:
    """Clicks are the jumps of the first operator."""
    hamiltonian, jumps, state = system
    options = qutip.Options(num_cpus=1, nsteps=10**8, seeds=[1])
    start = time.process_time()
    result = qutip.mcsolve(hamiltonian, state, [0, span], jumps, ntraj=1, options=options,
                           progress_bar=None, map_func=qutip.serial_map)
    return (time.process_time() - start) / int(np.sum(np.array(result.col_which[0]) == 0))


if __name__ == "__main__":
    if sys.argv[1] == "atom":
        costs = [seconds_per_click(atom(), 10000)]
    else:
        costs = [seconds_per_click(nonlinear(float(delta)), 2000) for delta in sys.argv[2:]]
    print(1 / np.mean(costs))
