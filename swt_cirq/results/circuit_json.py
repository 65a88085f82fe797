"""Circuits in result files, in Cirq's JSON."""

from typing import Any, TypeVar

import cirq

NAMESPACE = "swt_cirq"
G = TypeVar("G", bound=type)
_own_gates: dict[str, type] = {}


def storable(gate: G) -> G:
    """Let a gate class of this library be read back from result files."""
    _own_gates[f"{NAMESPACE}.{gate.__name__}"] = gate
    return gate


def circuit_to_json(circuit: cirq.FrozenCircuit) -> str:
    return str(cirq.to_json(circuit, indent=None, separators=(",", ":")))


def circuit_from_json(text: str) -> cirq.FrozenCircuit:
    circuit = cirq.read_json(json_text=text, resolvers=[_resolve])
    if not isinstance(circuit, cirq.FrozenCircuit):
        raise ValueError("its circuit is no circuit")
    return circuit


def _resolve(cirq_type: str) -> Any:
    # Cirq would also build SymPy and pandas objects, which a file has no business asking for.
    if "." in cirq_type:
        return _own_gates.get(cirq_type)
    return next(filter(None, (resolver(cirq_type) for resolver in cirq.DEFAULT_RESOLVERS)), None)
