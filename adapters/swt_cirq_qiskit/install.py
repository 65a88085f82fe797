"""The check that Qiskit is there. Modules that import it are loaded only after this passes."""

import importlib

from swt_cirq.support.errors import SWTError


def require_qiskit() -> None:
    """Raise an error with the install command unless Qiskit, Aer and the runtime import."""
    for module in ("qiskit", "qiskit_aer", "qiskit_ibm_runtime"):
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise SWTError(
                f"The Qiskit adapter cannot import {module} ({error}). "
                'In a clone of swt-cirq, run: pip install ".[qiskit]"'
            ) from None
