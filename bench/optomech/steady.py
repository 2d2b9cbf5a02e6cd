"""usage: steady.py CAVITY_LEVELS PHONON_LEVELS DELTA...
Prints the non-linear optomechanical system's steady click rates, from its master equation."""
import sys

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

Matrix = NDArray[np.complex128]


def lowering(levels: int) -> sparse.spmatrix:
    return sparse.diags(np.sqrt(np.arange(1, levels)), 1)


def steady_rate(delta: float, cavity_levels: int, phonon_levels: int) -> float:
    """Solves for the state just after a jump, which a wait and one more jump leave as it was."""
    a = sparse.kron(lowering(cavity_levels), sparse.eye(phonon_levels)).tocsr()
    b = sparse.kron(sparse.eye(cavity_levels), lowering(phonon_levels)).tocsr()
    omega = 4 * np.sqrt(2)
    gamma = omega / 1000
    jumps = [a, np.sqrt(2 * gamma) * b, np.sqrt(gamma) * b.T]
    effective = (-delta * a.T @ a + omega * b.T @ b + 0.15 * omega * (a + a.T)
                 + 4 * a.T @ a @ (b + b.T) - 0.5j * sum(jump.T @ jump for jump in jumps))
    energies, vectors = np.linalg.eig(effective.toarray())
    inverse = np.linalg.inv(vectors)
    lifetimes = 1 / (1j * np.subtract.outer(energies, energies.conj()))
    states = len(energies)
    first = np.zeros(states * states, complex)
    first[0] = 1

    def until_jump(flat: Matrix) -> Matrix:
        inner = inverse @ flat.reshape(states, states) @ inverse.conj().T
        return np.asarray(vectors @ (inner * lifetimes) @ vectors.conj().T)

    def residual(flat: Matrix) -> Matrix:
        rho = until_jump(flat)
        jumped = sum(jump @ (jump @ rho.T).T for jump in jumps)
        return np.asarray(flat - np.ravel(jumped) + first * flat[::states + 1].sum())

    operator = LinearOperator((states**2, states**2), residual, dtype=complex)
    solution, failed = gmres(operator, first, atol=1e-5, restart=80, maxiter=10)
    if failed:
        raise RuntimeError(f"no steady state found at delta = {delta}")
    rho = until_jump(solution)
    return float(0.9 * ((a.T @ a).diagonal() @ rho.diagonal() / rho.trace()).real)


if __name__ == "__main__":
    print(*(steady_rate(float(delta), int(sys.argv[1]), int(sys.argv[2]))
            for delta in sys.argv[3:]))
