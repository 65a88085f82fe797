"""The effective Hamiltonian, its couplings, its file and its plots."""
