from collections import Counter
from itertools import permutations

import cirq
import numpy as np
import pytest
from qiskit.quantum_info import Operator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from swt_cirq_qiskit import QiskitSampler

from swt_cirq.support.errors import SWTError
from tests.adapter.circuits import Q, layered, random_rotation
from tests.adapter.devices import compiled, line


def outline(circuit, keep=lambda gate: True):
    return [
        (gate.name, tuple(circuit.find_bit(q).index for q in gate.qubits))
        for gate in circuit.data
        if keep(gate)
    ]


@pytest.mark.parametrize("native", ["cx", "cz", "ecr"])
@pytest.mark.parametrize("seed", range(3))
def test_routed_circuits_keep_their_unitary_and_fit_the_device(native, seed):
    rng = np.random.default_rng(seed)
    domain = {cirq.CNOT: 2, cirq.CZ: 2, cirq.H: 1, random_rotation(rng): 1, cirq.Y: 1}
    gates = cirq.testing.random_circuit(Q[:4], 8, 0.8, domain, random_state=seed)
    layout = rng.permutation(5).tolist()
    (physical,) = compiled(line(native), [gates + cirq.measure(*Q[:4])], layout[:4])
    assert all(line(native).target.instruction_supported(*gate) for gate in outline(physical))
    actual = Operator(physical.remove_final_measurements(inplace=False)).reverse_qargs().data
    expected = gates.unitary([Q[layout.index(place)] for place in range(5)])
    cirq.testing.assert_allclose_up_to_global_phase(actual, expected, atol=1e-10)


@pytest.mark.parametrize("native", ["cx", "cz", "ecr"])
def test_mitigation_circuits_keep_the_gates_and_qubits_of_the_real_one(native):
    calibration = cirq.Circuit(cirq.X(Q[1]), cirq.measure(*Q[:4], key="m"))
    batch = [layered(1), layered(1, gate=cirq.I), layered(1, gate=cirq.H), layered(1, fold=3)]
    real, blank, clifford, folded, calibrating = compiled(line(native), [*batch, calibration])
    assert outline(blank) == outline(clifford) == outline(real)
    once, thrice = (Counter(outline(c, lambda g: g.name == native)) for c in (real, folded))
    assert once.total() >= 4
    assert thrice == {gate: 3 * count for gate, count in once.items()}
    reads = [outline(c, lambda g: g.name == "measure") for c in (real, folded, calibrating)]
    assert reads[0] == reads[1] == reads[2]


def test_the_layout_has_the_least_error_of_all():
    backend, circuit = FakeManilaV2(), layered(0, [(0, 1), (1, 2), (1, 2), (2, 1), (0, 2)])

    def success(layout):
        (physical,) = compiled(backend, [circuit], layout)
        return np.prod([1 - backend.target[name][where].error for name, where in outline(physical)])

    chosen = QiskitSampler(backend).describe_batch([circuit], 1)["layout"].values()
    assert tuple(chosen) == max(permutations(range(5), 3), key=success)


def test_a_run_keeps_its_layout_and_adds_new_qubits_to_it():
    sampler, journal = QiskitSampler(FakeManilaV2(), seed=0), {}
    with sampler.recording(journal):
        sampler.run(cirq.Circuit(cirq.measure(*Q[:3])))
        first = journal["info"]["layout"]
        sampler.run(layered(0, [(0, 2)] * 5 + [(3, 1)]))
    assert np.abs(np.diff(list(first.values()))).tolist() == [1, 1]
    assert first.items() < journal["info"]["layout"].items()
    assert len(set(journal["info"]["layout"].values())) == 4


def test_broken_couplers_are_avoided_or_refused():
    backend = FakeManilaV2()
    for pair in ((1, 2), (2, 1)):
        backend.target["cx"][pair].error = 1.0
    circuit = layered(0, [(0, 1), (1, 2)])
    assert set(QiskitSampler(backend).describe_batch([circuit], 1)["layout"].values()) == {2, 3, 4}
    with pytest.raises(SWTError, match="No working couplers join qubits 1 and 2"):
        QiskitSampler(backend, layout=[0, 1, 2]).run(circuit)


def test_gates_cancel_only_when_optimisation_is_asked_for():
    circuit = layered(0, [(0, 1)], fold=5)
    sizes = [
        QiskitSampler(FakeManilaV2(), optimization_level=level).describe_batch([circuit], 1)
        for level in (None, 2)
    ]
    assert [size["two_qubit_gates"] for size in sizes] == [5, 1]


@pytest.mark.parametrize(
    ("options", "circuits", "shots", "jobs"),
    [
        ({}, 1000, 10_000, 1),
        ({}, 1001, 10_000, 2),
        ({"twirling": True}, 1000, 10_000, 2),
        ({}, 3, [10, 20, 10], 2),
        ({"max_executions": 100}, 1, 250, 3),
    ],
)
def test_jobs_are_split_at_the_limits(options, circuits, shots, jobs):
    sampler = QiskitSampler(FakeManilaV2(), **options)
    assert sampler.describe_batch([layered(0, [(0, 1)])] * circuits, shots)["jobs"] == jobs
