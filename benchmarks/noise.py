"""One noisy leakage evaluation of the paper's problem, against Cirq's simulator circuit by circuit.

Our side includes building the circuits and evaluating the counts. Cirq's side is sampling alone.
"""

import itertools

import cirq
import numpy as np
from timing import best_of, header, row

import swt_cirq as swt

PAULIS = ["Z1 Y2 X3", "Z1 X2 Y3", "Y1 X2 Z3", "Z0 X1 Y2", "Y0 X1 Z2", "X0 Y1 Z2"]
BACKEND, SHOTS = "cirq:depolarize1=0.001,depolarize2=0.01,readout=0.03", 10_000


class Recorder(cirq.Sampler):
    def __init__(self):
        self.circuits = []

    def run_sweep(self, program, params, repetitions=1):
        self.circuits.append(program)
        return swt.get_backend(BACKEND, 0).run_sweep(program, params, repetitions)


def main():
    task = swt.models.heisenberg_chain(4), swt.Ansatz.from_paulis(PAULIS, [0, 1, 2, 2, 1, 0])
    theta, recorder = np.array([0.207123, -0.259949, 0.293207]), Recorder()
    swt.Cost(*task, backend=recorder, shots=SHOTS, seed=0)(theta)
    sampler, circuits = swt.get_backend(BACKEND, 0), recorder.circuits
    cost, steps = swt.Cost(*task, backend=sampler, shots=SHOTS, seed=0), itertools.count(1)
    # New angles each time, as in a run, so that no cache of gates helps.
    ours = best_of(lambda: cost(theta + 1e-3 * next(steps)), most=20)[0]
    peer = cirq.DensityMatrixSimulator(dtype=np.complex128, seed=0)
    # With the noise put in beforehand and the measurement last, Cirq simulates each circuit once.
    noisy = [
        cirq.Circuit(circuit.with_noise(sampler.noise).all_operations()) for circuit in circuits
    ]
    theirs = best_of(lambda: [peer.run(circuit, repetitions=SHOTS) for circuit in noisy])[0]
    difference = 0.0
    for circuit, (_, found) in zip(noisy, sampler.distributions(circuits), strict=True):
        state = peer.simulate(cirq.drop_terminal_measurements(circuit)).final_density_matrix
        difference = max(difference, float(np.abs(state.diagonal() - found).max()))
    names = "circuits", "swt-cirq", "DensityMatrixSimulator.run", "ratio", "probabilities differ by"
    header("A noisy cost evaluation, seconds", *names)
    row(str(len(circuits)), ours, theirs, theirs / ours, difference)


if __name__ == "__main__":
    main()
