"""The Schrieffer-Wolff series, order by order, from pymablock."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, minres

from swt_cirq.classical.exact import require_room
from swt_cirq.linalg.eigensolver import DEGENERATE
from swt_cirq.linalg.panels import product
from swt_cirq.linalg.paulis import Array
from swt_cirq.linalg.sectors import sector_matrix
from swt_cirq.linalg.threads import single_threaded_blas
from swt_cirq.problem.problem import Problem, system_of
from swt_cirq.results.effective import EffectiveHamiltonian, finish, hermitian
from swt_cirq.support.errors import SWTError, check_integer
from swt_cirq.support.limits import memory_limit, require_memory
from swt_cirq.support.progress import progress_bar

MAX_ORDER = 60
# Convergence is judged on at least so many orders, whichever is asked for.
_JUDGED_ORDERS = 4
_DENSE_SIZE = 1024


def solve_perturbative(
    problem: Problem,
    order: int = 4,
    *,
    max_memory_gib: float | None = None,
    progress: bool | None = None,
) -> EffectiveHamiltonian:
    """H_eff up to and including `order` in V. The result's `orders` holds each term apart.

    It warns where the series does not appear to converge. `max_memory_gib` and `progress` are as
    in `solve_exact`.
    """
    system, order = system_of(problem), check_integer("order", order, 0, MAX_ORDER)
    count = max(order, _JUDGED_ORDERS) + 1
    with memory_limit(max_memory_gib), single_threaded_blas():
        require_room(system)
        size, sectors = system.dimension, list(system.sectors())
        block = max(len(states) * len(indices) for states, indices in sectors)
        item = 8 if system.h.is_real and system.columns.is_real else 16
        require_memory(count * (48 * size**2 + 5 * item * block), f"Order {order} on this problem")
        # pymablock has absolute tolerances, so H0 and V each go in with a norm of 1.
        unit, strength = system.h0.norm or 1.0, system.v.norm or 1.0
        h0, v = system.h0.traceless.scaled(1 / unit), system.v.traceless.scaled(1 / strength)
        gap = system.band.gap
        terms = np.zeros((count, size, size), complex)
        with progress_bar("perturbative", len(sectors), progress) as bar:
            for states, indices in sectors:
                basis = system.columns.select(indices).on(states)
                series = _series(sector_matrix(h0, states), sector_matrix(v, states), basis, count)
                terms[:, indices[:, None], indices] = series
                bar.update()
    with np.errstate(over="ignore", invalid="ignore"):
        terms *= unit * (strength / unit) ** np.arange(count)[:, None, None]
    if not np.isfinite(terms).all():
        raise SWTError(f"The series overflows by order {order}: V is far too strong for it.")
    ratio = _growth(np.linalg.norm(terms, axis=(1, 2)))
    terms[0] += system.h0.constant * np.eye(size)
    terms[1] += system.v.constant * np.eye(size)
    doubts = [
        f"The perturbation series does not appear to converge: its terms tend to grow by a factor "
        f"of {ratio:.2g} an order. Use solve_exact, or a weaker V."
    ] * (ratio >= 1)
    orders = hermitian(terms[: order + 1])
    diagnostics = {"order": order, "gap": gap, "growth": ratio, "converged": ratio < 1}
    return finish("perturbative", orders.sum(axis=0), diagnostics, doubts, orders=list(orders))


def _growth(sizes: Array) -> float:
    """The factor by which the terms will grow an order: 1 over the radius of convergence.

    Two levels meet in a square-root branch point, for which the ratio of the terms k and k - 2 is
    (1 - 3/k) times its limit. Pairs of orders are compared, since the odd ones often vanish.
    """
    last = len(sizes) - 1
    width = 1 if last == _JUDGED_ORDERS else 2
    late, early = sizes[last - width + 1 :], sizes[last - width - 1 : last - 1]
    if early.sum() <= 1e-150 or sizes[2] <= 1e-28 * sizes[1] ** 2 / (sizes[0] or np.inf):
        return 0.0
    leading = last - width + 1 + int(late.argmax())
    return float(np.sqrt(late.sum() / early.sum() / (1 - 3 / leading)))


def _series(
    h0: sparse.csr_array, v: sparse.csr_array, basis: sparse.csr_array, count: int
) -> Array:
    """The first `count` terms in one sector. Only P0 is explicit, and the rest an operator."""
    from pymablock import block_diagonalize
    from pymablock.series import BlockSeries, zero

    adjoint = basis.conj().T.tocsr()
    energies, frame = np.linalg.eigh((adjoint @ h0 @ basis).toarray())

    def outside(block: Array) -> Array:
        return np.asarray(block - basis @ (adjoint @ block))

    def v_outside(block: Array) -> Array:
        return outside(product(v, outside(block.reshape(len(block), -1))))

    def solve_sylvester(rows: Any, index: tuple[int, ...]) -> Any:
        return zero if rows is zero else outside(resolvent(outside(rows.conj().T))).conj().T

    resolvent = _resolvent(h0, energies, outside)
    image = (v @ basis) @ frame
    coupling = outside(image)
    maps = dict.fromkeys(("matvec", "rmatvec", "matmat", "rmatmat"), v_outside)
    blocks = {
        (0, 0, 0): np.diag(energies),
        (1, 1, 0): aslinearoperator(h0),
        (0, 0, 1): frame.conj().T @ (adjoint @ image),
        (0, 1, 1): coupling.conj().T,
        (1, 0, 1): coupling,
        (1, 1, 1): LinearOperator(v.shape, dtype=image.dtype, **maps),
    }
    hamiltonian = BlockSeries(data=blocks, shape=(2, 2), n_infinite=1)
    effective = block_diagonalize(hamiltonian, solve_sylvester=solve_sylvester, atol=0.0)[0]
    terms = [effective[0, 0, k] for k in range(count)]
    return np.array([0 * frame if t is zero else frame @ t @ frame.conj().T for t in terms])


def _resolvent(
    h0: sparse.csr_array, energies: Array, outside: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """(E_k - H0)^-1 on column k of a block that lies outside P0."""
    is_diagonal = h0.count_nonzero() == np.count_nonzero(h0.diagonal())
    if not is_diagonal and h0.shape[0] > _DENSE_SIZE:
        return lambda block: np.column_stack(
            [_solve(h0, energy, y, outside) for energy, y in zip(energies, block.T, strict=True)]
        )
    levels, vectors = (h0.diagonal().real, None) if is_diagonal else np.linalg.eigh(h0.toarray())
    differences = energies - levels[:, None]
    # The levels at E_k are all in P0, as the subspace cuts through none.
    differences[np.abs(differences) <= DEGENERATE / 2] = np.inf
    if vectors is None:
        return lambda block: np.asarray(block / differences)
    return lambda block: np.asarray(vectors @ (vectors.conj().T @ block / differences))


def _solve(
    h0: sparse.csr_array, energy: float, target: Array, outside: Callable[[Array], Array]
) -> Array:
    """MINRES on real and imaginary parts side by side, where a Hermitian matrix is symmetric."""
    dtype, norm = np.result_type(h0.dtype, target.dtype), np.linalg.norm(target) or 1.0
    flat = np.ascontiguousarray(target / norm, dtype=dtype).view(float)

    def apply(real: Array) -> Array:
        vector = np.ascontiguousarray(real).view(dtype)
        rest = outside(vector)
        # The identity on P0 keeps the operator regular.
        return np.asarray(energy * rest - h0 @ rest + vector - rest).view(float)

    operator = LinearOperator((len(flat), len(flat)), apply, dtype=float)
    solution = minres(operator, flat, rtol=1e-15, maxiter=50_000)[0]
    if np.linalg.norm(apply(solution) - flat) > 1e-9:
        raise SWTError("H0 has too small a gap around P0 for the series. Use solve_exact.")
    return np.asarray(norm * solution.view(dtype))
