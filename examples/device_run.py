"""H_eff of the paper's chain from a device, at fixed angles.

This rehearses on a model of IBM's Manila. For a real device, give its name: `ibm:least_busy`.
"""

import sys

import numpy as np

import swt_cirq as swt

PAPER = swt.Ansatz.from_paulis(
    ["Z1 Y2 X3", "Z1 X2 Y3", "Y1 X2 Z3", "Z0 X1 Y2", "Y0 X1 Z2", "X0 Y1 Z2"], [0, 1, 2, 2, 1, 0]
)
PAPER_THETA = [0.207123, -0.259949, 0.293207]


def main(backend="fake:manila", seeds=5, shots=10_000):
    problem = swt.models.heisenberg_chain(4)
    exact, tuned = swt.solve_exact(problem).energies, swt.solve_variational(problem)
    own = swt.Ansatz.from_result(tuned), tuned.parameters
    cases = {
        "paper's ansatz, raw": (PAPER, PAPER_THETA, ()),
        "paper's ansatz, readout": (PAPER, PAPER_THETA, ("readout",)),
        "paper's ansatz, readout + cdr": (PAPER, PAPER_THETA, ("readout", "cdr")),
        "default ansatz, readout + cdr": (*own, ("readout", "cdr")),
        "default ansatz, readout + cdr + symmetry": (*own, ("readout", "cdr", "symmetry")),
    }
    print(f"Largest energy error on {backend}, median of {seeds} runs")
    errors = {}
    for name, (ansatz, theta, mitigation) in cases.items():
        options = {"backend": backend, "shots": shots, "mitigation": mitigation}
        runs = [swt.measure(problem, ansatz, theta, seed=seed, **options) for seed in range(seeds)]
        errors[name] = np.median([np.abs(run.energies - exact).max() for run in runs])
        print(
            f"  {name:<42}{errors[name]:.3f}   ({runs[0].diagnostics['circuits']} circuits a run)"
        )
    return errors


if __name__ == "__main__":
    # A named device may cost money, so it gets one run of each case.
    main(sys.argv[1], seeds=1) if sys.argv[1:] else main()
