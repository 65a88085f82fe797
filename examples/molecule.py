"""LiH downfolded on two orbitals: four determinants that keep the full-CI ground energy."""

from pathlib import Path

import openfermion as of

import swt_cirq as swt


def main(name="H1-Li1_sto-3g_singlet_1.45", active=(1, 2)):
    data = of.MolecularData(filename=str(Path(of.config.DATA_DIRECTORY, name)))
    problem = swt.models.molecule(data, active, spin_projection=0)
    # States of the orbitals left out lie among the excited ones of H_eff, and it warns of them.
    result = swt.solve_exact(problem)
    # With no transformation at all, H_eff is H within the active space.
    truncated = swt.measure(problem, swt.Ansatz.from_paulis([]), [], backend=None)
    print(f"Hartree-Fock            {data.hf_energy:.10f}")
    print(f"active space alone      {truncated.energies[0]:.10f}")
    print(f"downfolded on {problem.dimension} states  {result.energies[0]:.10f}")
    print(f"full CI                 {data.fci_energy:.10f}")
    return result.energies[0] - data.fci_energy


if __name__ == "__main__":
    main()
