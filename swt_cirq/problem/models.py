"""Ready-made problems."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import openfermion as of

from swt_cirq.problem.problem import Problem
from swt_cirq.problem.subspace import Subspace
from swt_cirq.support.errors import SWTError, brief, check_flag, check_integer, check_real
from swt_cirq.support.limits import MAX_QUBITS, require_memory

__all__ = ["anderson", "heisenberg_chain", "hubbard", "molecule"]


def heisenberg_chain(n_spins: int = 4, end_coupling: float = 1.0) -> Problem:
    """The chain of Zhang, Yang, Xu and Li, whose two end spins couple through the others.

    H0 = 2 Σ σi·σi+1 on the inner bonds, and V = end_coupling Σ σi·σi+1 on the two outer ones. The
    end spins are the logical qubits. An odd chain has a third, the inner spins' ground doublet.
    """
    n = check_integer("n_spins", n_spins, 4, MAX_QUBITS)
    h0, v = of.QubitOperator(), of.QubitOperator()
    for site, axis in itertools.product(range(n - 1), "XYZ"):
        part = v if site in (0, n - 2) else h0
        part += of.QubitOperator(((site, axis), (site + 1, axis)))
    v = _scaled(v, check_real("end_coupling", end_coupling))
    return Problem(_scaled(h0, 2.0), v, Subspace.lowest(8 if n % 2 else 4), n_qubits=n)


def hubbard(
    x: int,
    y: int = 1,
    *,
    t: float = 1.0,
    u: float = 8.0,
    periodic: bool = False,
    particles: int | None = None,
    mapping: str = "jordan_wigner",
) -> Problem:
    """The Hubbard model on an x by y grid: H0 = u Σ n↑ n↓ and V = -t Σ (c†i cj + h.c.).

    P0 is the lowest level of H0 with `particles` fermions, by default one a site.
    """
    x, y = check_integer("x", x, 1, MAX_QUBITS), check_integer("y", y, 1, MAX_QUBITS)
    sites = check_integer("The number of sites", x * y, 2, MAX_QUBITS // 2)
    periodic = check_flag("periodic", periodic)
    h0 = _scaled(of.fermi_hubbard(x, y, 0.0, 1.0, periodic=periodic), check_real("u", u))
    v = _scaled(of.fermi_hubbard(x, y, 1.0, 0.0, periodic=periodic), check_real("t", t))
    subspace = Subspace.ground(sites if particles is None else particles)
    return Problem(h0, v, subspace, n_qubits=2 * sites, mapping=mapping)


def anderson(
    bath: Iterable[float] = (0.0,),
    *,
    epsilon: float = -4.0,
    u: float = 8.0,
    hybridization: float = 0.5,
    particles: int | None = None,
    mapping: str = "jordan_wigner",
) -> Problem:
    """An Anderson impurity, site 0, coupled to bath levels with the energies `bath`.

    H0 = epsilon n_d + u n_d↑ n_d↓ + Σ ε_k n_k and V = hybridization Σ (d† c_k + h.c.). P0 is the
    lowest level of H0 with `particles` fermions, by default one a site. With one bath level at 0,
    H_eff is the Kondo exchange J S_d·S_c, where J → 2V² [1/|ε| + 1/(ε + U)] for small V.
    """
    if isinstance(bath, str) or not isinstance(bath, Iterable):
        raise SWTError(f"bath must be a list of energies, not {brief(bath)}.")
    levels = [check_real("epsilon", epsilon), *(check_real("A bath energy", e) for e in bath)]
    check_integer("The number of bath levels", len(levels) - 1, 1, MAX_QUBITS // 2 - 1)
    h0, v = of.FermionOperator("0^ 0 1^ 1", check_real("u", u)), of.FermionOperator()
    for mode in range(2 * len(levels)):
        h0.terms[(mode, 1), (mode, 0)] = levels[mode // 2]
        if mode >= 2:
            hop = of.FermionOperator(((mode % 2, 1), (mode, 0)))
            v += hop + of.hermitian_conjugated(hop)
    v = _scaled(v, check_real("hybridization", hybridization))
    subspace = Subspace.ground(len(levels) if particles is None else particles)
    return Problem(h0, v, subspace, mapping=mapping)


def molecule(
    hamiltonian: Any,
    active: Iterable[int],
    *,
    electrons: int | None = None,
    spin_projection: float | None = None,
    mapping: str = "jordan_wigner",
) -> Problem:
    """Downfold a molecule on an active space.

    P0 holds the determinants that differ from the Hartree-Fock one in the active orbitals only, in
    descending order of their bit strings. H0 is the diagonal of the Fock operator, and V the rest.

    Args:
        hamiltonian: `MolecularData`, or an `InteractionOperator` in Hartree-Fock orbitals.
        active: The active spatial orbitals, counted from 0.
        electrons: Their total number. `MolecularData` knows it.
        spin_projection: Keep only determinants with this S_z. By default, all.
    """
    if isinstance(hamiltonian, of.MolecularData):
        electrons = hamiltonian.n_electrons if electrons is None else electrons
        if hamiltonian.one_body_integrals is None or hamiltonian.two_body_integrals is None:
            raise SWTError("The MolecularData has no integrals. Load or compute them first.")
        hamiltonian = _interaction_operator(hamiltonian)
    if not isinstance(hamiltonian, of.InteractionOperator):
        raise SWTError(f"Give MolecularData or an InteractionOperator, not {brief(hamiltonian)}.")
    n = hamiltonian.n_qubits
    electrons = check_integer("electrons", electrons, 1, n)
    if not isinstance(active, Iterable):
        raise SWTError(f"active must be a list of orbitals, not {brief(active)}.")
    orbitals = {check_integer("An active orbital", k, 0, n // 2 - 1) for k in active}
    modes = [mode for mode in range(n) if mode // 2 in orbitals]
    core = [mode for mode in range(electrons) if mode // 2 not in orbitals]
    count = math.comb(len(modes), electrons - len(core))
    require_memory(16 * count**2, f"An active space of {count} determinants")
    fillings = [{*core, *chosen} for chosen in itertools.combinations(modes, electrons - len(core))]
    if spin_projection is not None:
        wanted = check_real("spin_projection", spin_projection)
        fillings = [f for f in fillings if sum(0.5 - mode % 2 for mode in f) == wanted]
        if not fillings:
            raise SWTError(f"No determinant of the active space has spin_projection {wanted}.")
    strings = ["".join("01"[mode in filling] for mode in range(n)) for filling in fillings]
    one, two = hamiltonian.one_body_tensor, hamiltonian.two_body_tensor
    pairs = np.einsum("pqqp->pq", two) - np.einsum("pqpq->pq", two)
    fock = (one.diagonal() + (pairs + pairs.T)[:, :electrons].sum(axis=1)).real
    h0 = of.InteractionOperator(0.0, np.diag(fock), np.zeros_like(two))
    v = of.InteractionOperator(hamiltonian.constant, one - np.diag(fock), two)
    return Problem(h0, v, Subspace.from_bitstrings(strings), mapping=mapping)


def _interaction_operator(data: Any) -> of.InteractionOperator:
    """As `get_molecular_hamiltonian`, which would drop the integrals below 1e-8."""
    same_spin = np.eye(2)
    one = np.kron(data.one_body_integrals, same_spin)
    two = np.kron(data.two_body_integrals, np.einsum("ad,bc->abcd", same_spin, same_spin))
    return of.InteractionOperator(float(data.nuclear_repulsion), one, two / 2)


def _scaled(operator: Any, factor: float) -> Any:
    """Models are built at unit scale, since OpenFermion's sums drop small terms."""
    operator.terms = {term: factor * value for term, value in operator.terms.items()}
    return operator
