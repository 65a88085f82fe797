"""The Kondo coupling of an Anderson impurity, against the formula of Schrieffer and Wolff."""

import swt_cirq as swt


def main(epsilon=-3.0, u=8.0, hybridizations=(0.1, 0.3, 0.6, 1.0)):
    print(f"{'V':>5}{'all orders':>13}{'2V² [1/|ε| + 1/(ε+U)]':>24}")
    ratios = []
    for v in hybridizations:
        problem = swt.models.anderson(epsilon=epsilon, u=u, hybridization=v)
        exact = swt.solve_exact(problem).couplings().exchange[0, 1]
        formula = 2 * v**2 * (1 / abs(epsilon) + 1 / (epsilon + u))
        print(f"{v:>5}{exact:>13.6f}{formula:>24.6f}")
        ratios.append(exact / formula)
    return ratios


if __name__ == "__main__":
    main()
