"""QuTiP's mcsolve on the reference systems, on one core: prints clicks per CPU second."""
import sys
import time

import numpy as np
import qutip


def atom() -> tuple[qutip.Qobj, list[qutip.Qobj], qutip.Qobj]:
    lower = qutip.destroy(2)
    return -lower.dag() * lower + lower + lower.dag(), [lower], qutip.basis(2, 0)


def nonlinear(delta: float) -> tuple[qutip.Qobj, list[qutip.Qobj], qutip.Qobj]:
    a = qutip.tensor(qutip.destroy(4), qutip.qeye(16))
    b = qutip.tensor(qutip.qeye(4), qutip.destroy(16))
    omega = 4 * np.sqrt(2)
    gamma = omega / 1000
    hamiltonian = (-delta * a.dag() * a + omega * b.dag() * b + 0.15 * omega * (a + a.dag())
                   + 4 * a.dag() * a * (b + b.dag()))
    jumps = [np.sqrt(0.9) * a, np.sqrt(0.1) * a, np.sqrt(2 * gamma) * b, np.sqrt(gamma) * b.dag()]
    return hamiltonian, jumps, qutip.basis([4, 16], [0, 0])


def run(system: tuple[qutip.Qobj, list[qutip.Qobj], qutip.Qobj], span: float) -> tuple[int, float]:
    """The clicks of one trajectory, which are the jumps of the first operator, and their cost."""
    hamiltonian, jumps, state = system
    options = qutip.Options(num_cpus=1, nsteps=10**8, seeds=[1])
    start = time.process_time()
    result = qutip.mcsolve(hamiltonian, state, [0, span], jumps, ntraj=1, options=options,
                           progress_bar=None, map_func=qutip.serial_map)
    return int(np.sum(np.array(result.col_which[0]) == 0)), time.process_time() - start


if __name__ == "__main__":
    if sys.argv[1] == "atom":
        runs = [run(atom(), 10000)]
    else:
        runs = [run(nonlinear(float(delta)), 1000) for delta in sys.argv[2:]]
    print(sum(clicks for clicks, _ in runs) / sum(seconds for _, seconds in runs))
