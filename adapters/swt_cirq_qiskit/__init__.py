"""Cirq circuits on Qiskit backends: Aer, IBM's fake devices and IBM Quantum."""

from swt_cirq_qiskit.conversion import to_qiskit
from swt_cirq_qiskit.sampler import QiskitSampler

__all__ = ["QiskitSampler", "to_qiskit"]
