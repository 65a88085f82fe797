"""Run Cirq circuits on Qiskit backends."""
