"""A sampler's options, checked once, and their text form in a backend's name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import cirq

from swt_cirq.support.errors import SWTError, brief, check_choice, check_integer, check_real

# IBM's limit on circuits x shots in one job.
MAX_EXECUTIONS = 10_000_000
_SEQUENCES = ("XX", "XpXm", "XY4")

Layout = Sequence[int] | Mapping[cirq.Qid, int]


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `QiskitSampler`, which documents them."""

    layout: dict[cirq.Qid, int] | None
    optimization_level: int | None
    twirling: bool
    dynamical_decoupling: bool | str
    mode: str
    timeout: float | None
    max_executions: int

    def __post_init__(self) -> None:
        if self.optimization_level is not None:
            check_integer("optimization_level", self.optimization_level, 0, 3)
        if not isinstance(self.twirling, bool):
            raise SWTError(f"twirling must be true or false, not {brief(self.twirling)}.")
        if not isinstance(self.dynamical_decoupling, bool):
            check_choice("dynamical_decoupling sequence", self.dynamical_decoupling, _SEQUENCES)
        check_choice("mode", self.mode, ("job", "batch", "session"))
        if self.timeout is not None:
            check_real("timeout", self.timeout, positive=True)
        check_integer("max_executions", self.max_executions, 64, MAX_EXECUTIONS)

    def for_runtime(self) -> dict[str, Any]:
        """The options of qiskit-ibm-runtime's `Sampler`."""
        decoupling: dict[str, Any] = {"enable": bool(self.dynamical_decoupling)}
        if isinstance(self.dynamical_decoupling, str):
            decoupling["sequence_type"] = self.dynamical_decoupling
        twirling = {"enable_gates": self.twirling, "enable_measure": self.twirling}
        return {"twirling": twirling, "dynamical_decoupling": decoupling}

    def affecting_results(self) -> dict[str, Any]:
        """As plain JSON, the options that must stay the same throughout a run."""
        level = self.optimization_level
        return {
            "layout": self.layout and {repr(q): place for q, place in self.layout.items()},
            "optimization_level": None if level is None else int(level),
            "twirling": self.twirling,
            "dynamical_decoupling": self.dynamical_decoupling,
        }


def read_layout(layout: Layout | None, n_physical: int) -> dict[cirq.Qid, int] | None:
    """A user's layout as a mapping. Entry i of a sequence places `cirq.LineQubit(i)`."""
    if layout is None:
        return None
    if isinstance(layout, str) or not isinstance(layout, Iterable):
        raise SWTError(f"layout must list physical qubits, as in [0, 1, 2], not {brief(layout)}.")
    if not isinstance(layout, Mapping):
        layout = {cirq.LineQubit(i): place for i, place in enumerate(layout)}
    if not all(isinstance(qubit, cirq.Qid) for qubit in layout):
        raise SWTError(f"The keys of layout must be Cirq qubits, not {brief(list(layout))}.")
    places = {
        q: check_integer("A qubit of layout", p, 0, n_physical - 1) for q, p in layout.items()
    }
    if len(set(places.values())) < len(places):
        raise SWTError(f"layout uses a physical qubit twice: {brief(list(places.values()))}.")
    return places


def parse_argument(argument: str) -> tuple[str, dict[str, Any]]:
    """Split "NAME,key=value,..." into the name, which may be empty, and keyword arguments."""
    parts = [part.strip() for part in argument.split(",") if part.strip()]
    name = parts.pop(0) if parts and "=" not in parts[0] else ""
    options: dict[str, Any] = {}
    for part in parts:
        key, equals, text = (piece.strip() for piece in part.partition("="))
        if not equals:
            raise SWTError(
                f"Write the backend option {brief(part)} as key=value, "
                "as in twirling=true or layout=0-1-2."
            )
        if check_choice("backend option", key, (f.name for f in fields(Options))) in options:
            raise SWTError(f"The backend option {key} is given twice.")
        options[key] = [_value(t) for t in text.split("-")] if key == "layout" else _value(text)
    return name, options


def _value(text: str) -> bool | int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
