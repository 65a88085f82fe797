"""From text to a `Problem`, at two sizes, beside OpenFermion's parser."""

import numpy as np
import openfermion as of
from timing import best_of, header, row

import swt_cirq as swt


def main():
    rng = np.random.default_rng(0)
    header("Reading an operator, seconds", "terms", "swt-cirq", "µs a term", "OpenFermion's parser")
    for count in (10**4, 10**5):
        supports = (np.sort(rng.choice(60, 4, replace=False)) for _ in range(count))
        strings = (" ".join(f"{'XYZ'[rng.integers(3)]}{q}" for q in qubits) for qubits in supports)
        text = " +\n".join(f"{rng.normal()} [{string}]" for string in strings)
        ours = best_of(lambda text=text: swt.Problem("Z0", text), 3)[0]
        row(str(count), ours, 1e6 * ours / count, best_of(lambda t=text: of.QubitOperator(t), 3)[0])


if __name__ == "__main__":
    main()
