"""Independent answers from dense matrices, and the problems that many tests share."""

import functools
import itertools

import numpy as np
import openfermion as of
from scipy import linalg

import swt_cirq as swt

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
PAPER_PAULIS = ["Z1 Y2 X3", "Z1 X2 Y3", "Y1 X2 Z3", "Z0 X1 Y2", "Y0 X1 Z2", "X0 Y1 Z2"]
PAPER_TIES = [0, 1, 2, 2, 1, 0]
PAPER_THETA = [0.207123, -0.259949, 0.293207]
PAPER_ENERGIES = [-7.933318, -6.466680, -6.465063, -6.414822]


def paper_ansatz():
    return swt.Ansatz.from_paulis(PAPER_PAULIS, PAPER_TIES)


def string_matrix(term, n):
    letters = dict(term) if not isinstance(term, str) else {int(w[1:]): w[0] for w in term.split()}
    return functools.reduce(np.kron, [PAULIS[letters.get(q, "I")] for q in range(n)], np.eye(1))


def matrix_of(operator, n):
    zero = np.zeros((2**n, 2**n), complex)
    return sum((c * string_matrix(term, n) for term, c in operator.terms.items()), zero)


def hamiltonian(problem):
    return matrix_of(problem.h0, problem.n_qubits) + matrix_of(problem.v, problem.n_qubits)


def scaled(operator, factor):
    copy = type(operator)()
    copy.terms = {term: factor * c for term, c in operator.terms.items()}
    return copy


def ansatz_unitary(paulis, ties, theta, n):
    factors = [
        linalg.expm(0.5j * theta[k] * string_matrix(p, n))
        for p, k in zip(paulis, ties, strict=True)
    ]
    return functools.reduce(np.matmul, factors, np.eye(2**n))


def schrieffer_wolff(h, basis):
    """B† U H U† B with U = sqrt(R0 R), for the eigenstates of most weight in P0."""
    vectors = np.linalg.eigh(h)[1]
    weights = (abs(basis.conj().T @ vectors) ** 2).sum(axis=0)
    kept = vectors[:, np.argsort(-weights)[: basis.shape[1]]]
    r0, r = (2 * block @ block.conj().T - np.eye(len(h)) for block in (basis, kept))
    u = linalg.sqrtm(r0 @ r)
    return basis.conj().T @ u @ h @ u.conj().T @ basis


def random_operator(rng, qubits, count, strength, locality=3):
    """Random strings, with odd numbers of Y among them, so complex and without symmetry."""
    operator = of.QubitOperator()
    for _ in range(count):
        support = rng.choice(qubits, min(len(qubits), rng.integers(1, locality + 1)), replace=False)
        term = tuple((int(q), "XYZ"[rng.integers(3)]) for q in sorted(support))
        operator += of.QubitOperator(term, strength * rng.normal())
    return operator


def random_problem(seed, n=4, *, middle=False, strength=0.15, logical=2):
    """A complex problem whose P0 leaves the first qubits free, and the basis of that P0."""
    rng = np.random.default_rng(seed)
    h0 = of.QubitOperator()
    for k, q in enumerate(range(logical, n)):
        h0 += of.QubitOperator(f"Z{q}", -2.0 - 2.0 * (k > 0) - 0.4 * k)
    v = random_operator(rng, range(n), 4 * n, strength)
    # One excitation of the softest qubit is a level of its own in mid-spectrum.
    rest = 2 ** (n - logical - 1) * middle
    energy = matrix_of(h0, n)[rest, rest].real
    subspace = swt.Subspace.window(energy - 1, energy + 1) if middle else swt.Subspace.ground()
    basis = np.eye(2**n)[:, [j * 2 ** (n - logical) + rest for j in range(2**logical)]]
    return swt.Problem(h0, v, subspace, n_qubits=n), basis


def chain_basis():
    """The basis of the 4-spin chain: |a> (|01> - |10>)/√2 |b>."""
    singlet = np.array([0, 1, -1, 0]) / np.sqrt(2)
    pairs = itertools.product(np.eye(2), repeat=2)
    return np.column_stack([np.kron(np.kron(a, singlet), b) for a, b in pairs])
