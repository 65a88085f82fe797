"""The error of the phase-estimation algorithm against its bits, for the three registers."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import swt_cirq as swt


def main(out="out", sizes=(4, 5, 6, 7)):
    problem = swt.models.heisenberg_chain(4)
    exact = swt.solve_exact(problem).matrix
    figure = Figure(figsize=(5.5, 3.5), layout="constrained")
    axes = figure.add_subplot(xlabel="energy bits, phase bits", ylabel="largest error of matrix")
    errors = {}
    for taper in ("uniform", "sine", "kaiser"):
        # The small registers warn that they are too small.
        with warnings.catch_warnings(action="ignore", category=swt.SWTWarning):
            runs = [
                swt.solve_qpe(problem, energy_bits=k, phase_bits=k - 1, taper=taper) for k in sizes
            ]
        errors[taper] = [np.abs(run.matrix - exact).max() for run in runs]
        axes.semilogy([f"{k}, {k - 1}" for k in sizes], errors[taper], "o-", label=taper)
        print(f"{taper:<8}", *(f"{error:.0e}" for error in errors[taper]))
    axes.legend()
    Path(out).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(out, "qpe_registers.png"))
    return errors


if __name__ == "__main__":
    main()
