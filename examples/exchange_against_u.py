"""Where the all-order, second-order and fourth-order exchange of a Hubbard chain part ways."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import swt_cirq as swt


def main(out="out", sites=4, points=40):
    ratios = np.linspace(3, 14, points)
    curves = {"all orders": [], "second order, 4t²/U": [], "fourth order": []}
    # Toward small U the series stops converging and intruder states appear, which is the point.
    with warnings.catch_warnings(action="ignore", category=swt.SWTWarning):
        for u in ratios:
            problem = swt.models.hubbard(sites, u=u)
            results = (
                swt.solve_exact(problem),
                *(swt.solve_perturbative(problem, k) for k in (2, 4)),
            )
            for curve, result in zip(curves.values(), results, strict=True):
                curve.append(result.couplings().exchange[0, 1])
    figure = Figure(figsize=(5.5, 3.5), layout="constrained")
    axes = figure.add_subplot(
        xlabel="U / t", ylabel="J / t", title=f"Hubbard chain of {sites} sites"
    )
    for (name, curve), style in zip(curves.items(), ("k-", "--", ":"), strict=True):
        axes.plot(ratios, curve, style, label=name)
        print(f"{name:<22}J = {curve[0]:.4f} at U = 3t, {curve[-1]:.4f} at U = 14t")
    axes.legend()
    Path(out).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(out, "exchange.png"))
    return curves


if __name__ == "__main__":
    main()
