import dataclasses
import json
import pickle
import tempfile
from pathlib import Path

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import swt_cirq as swt
from tests import dense

DATA = Path(__file__).parents[1] / "data"


def spin(site, n=4):
    return np.array([dense.string_matrix(f"{axis}{site}", n) / 2 for axis in "XYZ"])


def dot(i, j):
    return np.einsum("aij,ajk->ik", spin(i), spin(j))


def test_couplings_name_each_term():
    gamma = np.array([[0.1, 0.2, 0], [0.2, -0.4, 0.05], [0, 0.05, 0.3]])
    d, h = np.array([0.01, -0.02, 0.03]), np.array([0.4, 0.5, -0.6])
    (ax, ay, az), (bx, by, bz) = spin(0), spin(2)
    cross = np.array([ay @ bz - az @ by, az @ bx - ax @ bz, ax @ by - ay @ bx])
    matrix = (
        7 * np.eye(16) + 1.5 * dot(0, 1) + np.tensordot(h, spin(3), 1) + np.tensordot(d, cross, 1)
    )
    matrix += np.einsum("ab,aij,bjk->ik", gamma, spin(1), spin(2))
    matrix += 0.8 * (dot(0, 1) @ dot(3, 2) + dot(0, 2) @ dot(1, 3) - dot(0, 3) @ dot(1, 2))
    matrix += 0.07 * dense.string_matrix("X0 Y1 Z3", 4)
    result = swt.EffectiveHamiltonian(matrix=matrix, method="test")
    found = result.couplings()
    assert (found.constant, found.remainder) == pytest.approx((7, 0.07))
    assert {k: v for k, v in found.exchange.items() if abs(v) > 1e-12} == pytest.approx(
        {(0, 1): 1.5}
    )
    assert np.allclose([found.fields[3], found.antisymmetric[0, 2]], [h, d])
    assert np.allclose(found.anisotropy[1, 2], gamma)
    assert dict(found.ring) == pytest.approx({(0, 1, 2, 3): 0, (0, 1, 3, 2): 0.8, (0, 2, 1, 3): 0})
    assert np.allclose(dense.matrix_of(result.operator, 4), matrix)


def test_three_states_are_no_qubits():
    result = swt.solve_exact(swt.Problem("Z0 + Z1", "0.1 X0 Y1", swt.Subspace.lowest(3)))
    with pytest.raises(swt.SWTError, match="no power of two"):
        result.couplings()
    assert "3 states" in str(result)
    assert len(result.plot().axes) == 1


def test_a_result_cannot_be_changed():
    first = swt.solve_variational(swt.models.hubbard(2))
    for result in (first, pickle.loads(pickle.dumps(first))):
        for array in (
            result.matrix,
            result.energies,
            result.parameters,
            result.history[0]["energies"],
        ):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.error_bound = 0
        with pytest.raises(TypeError):
            result.diagnostics["gap"] = 0
        result.circuit.append(cirq.X(cirq.LineQubit(9)))
        result.operator.terms.clear()
        assert len(result.circuit.all_qubits()) == len(result.operator.terms) == 4


def same(a, b):
    if isinstance(a, np.ndarray):
        return np.array_equal(a, b, equal_nan=True) and a.shape == b.shape
    if hasattr(a, "keys"):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return a == b


MAKERS = {
    "exact": lambda: swt.solve_exact(dense.random_problem(0)[0]),
    "perturbative": lambda: swt.solve_perturbative(swt.models.hubbard(2)),
    "variational": lambda: swt.solve_variational(swt.models.heisenberg_chain(4)),
    "measure": lambda: swt.measure(
        swt.models.heisenberg_chain(4),
        dense.paper_ansatz(),
        dense.PAPER_THETA,
        backend="cirq",
        seed=0,
    ),
    "qpe": lambda: swt.solve_qpe(
        swt.Problem("Z1", "0.2 X0 Y1"), precision=0.01, evolution="trotter"
    ),
}


@pytest.mark.parametrize("method", MAKERS)
def test_each_method_saves_prints_and_plots(tmp_path, method):
    result = MAKERS[method]()
    result.save(tmp_path / "r.json")
    loaded = swt.load(tmp_path / "r.json")
    assert same(result.__getstate__(), loaded.__getstate__())
    assert str(loaded) == str(result)
    assert len(str(result).splitlines()) < 45
    assert loaded.plot().axes[0].get_title() == "Spectrum"


values = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | st.text() | arrays(complex, (2, 1)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


@given(arrays(complex, (3, 3), elements=st.complex_numbers(max_magnitude=1e200)), values)
def test_any_result_comes_back_bit_for_bit(half, note):
    result = swt.EffectiveHamiltonian(
        matrix=half + half.conj().T, method="x", diagnostics={"a": note}
    )
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "r"))
        assert same(result.__getstate__(), swt.load(Path(folder, "r")).__getstate__())


def test_a_damaged_file_is_refused_or_unchanged(tmp_path):
    path, rng = tmp_path / "r.json", np.random.default_rng(0)
    result = swt.solve_exact(swt.models.hubbard(2))
    result.save(path)
    data, refused = path.read_bytes(), 0
    for place in rng.integers(len(data) - 1, size=150):
        for damaged in (
            data[:place],
            data[:place] + bytes([rng.integers(256)]) + data[place + 1 :],
        ):
            path.write_bytes(damaged)
            try:
                assert same(swt.load(path).__getstate__(), result.__getstate__())
            except swt.SWTError:
                refused += 1
    assert refused > 280
    path.write_text(json.dumps(json.loads(data) | {"version": 99}))
    with pytest.raises(swt.SWTError, match="Upgrade"):
        swt.load(path)


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "r").write_text("old")

    def interrupt(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        swt.solve_exact(swt.models.hubbard(2)).save(tmp_path / "r")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("r", "old")]


def test_text_from_a_file_stays_text(tmp_path):
    result = swt.EffectiveHamiltonian(matrix=np.eye(2), method="$\\frac{$ \x1b[2J")
    assert "\x1b" not in str(result)
    result.plot().savefig(tmp_path / "plot.png")


def test_results_of_format_1_open_whole():
    """These files stand for what users have stored. They are never written again."""
    result = swt.load(DATA / "result_v1.json")
    assert result.energies == pytest.approx(dense.PAPER_ENERGIES, abs=0.3)
    assert result.couplings().standard_errors.exchange[0, 1] > 0
    assert len(result.history) == result.diagnostics["iterations"] == 12
    ansatz = swt.Ansatz.from_result(result)
    assert np.allclose(
        result.circuit.unitary(), ansatz.circuit(result.parameters, inverse=True).unitary()
    )
    result = swt.load(DATA / "result_qpe_v1.json")
    h = dense.hamiltonian(swt.Problem("Z1", "0.2 X0 Y1 + 0.1 Z0"))
    start = 1 << len(result.circuit.all_qubits()) - 2
    state = result.circuit.final_state_vector(initial_state=start).reshape(4, -1)
    assert np.vdot(state, h @ state) == pytest.approx(result.matrix[0, 0], abs=1e-9)
