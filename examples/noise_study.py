"""A Cirq noise study: the energy error against two-qubit noise, with and without mitigation."""

import swt_cirq as swt


def main(out="out/noise", strengths=(0.0, 0.005, 0.01, 0.02), seeds=3):
    problem = swt.models.hubbard(2)
    tuned = swt.solve_variational(problem)
    grid = {
        "depolarize2": strengths,
        "mitigation": ["", "readout", "readout,zne", "readout,cdr"],
        "seed": range(seeds),
    }
    fixed = {"ansatz": swt.Ansatz.from_result(tuned), "theta": tuned.parameters, "readout": 0.02}
    table = swt.sweep(problem, grid, method="measure", shots=20_000, out=out, **fixed)
    errors = table.pivot_table("error_against_exact", "depolarize2", "mitigation", "median")
    print(errors.rename(columns={"": "none"}).round(3))
    return errors


if __name__ == "__main__":
    main()
