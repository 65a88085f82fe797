"""Arrays only: Pauli bit masks, sectors, eigensolvers and compiled kernels."""
