"""Cirq building blocks: Pauli rotations, state preparation, Trotter steps and ansätze."""
