"""`QiskitSampler`: a Qiskit backend as a `cirq.Sampler`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import cirq

from swt_cirq.support.errors import SWTError, check_integer, check_seed
from swt_cirq.support.limits import MAX_QUBITS
from swt_cirq_qiskit.install import require_qiskit
from swt_cirq_qiskit.options import MAX_EXECUTIONS, Layout, Options, read_layout

if TYPE_CHECKING:
    from swt_cirq_qiskit.engine import Engine


class QiskitSampler(cirq.Sampler):
    """Runs Cirq circuits on Aer, on one of IBM's fake devices, or on IBM Quantum.

    The layout is chosen once and kept, no two-qubit gate is cancelled, and every run of one-qubit
    gates takes the same pulses at any angle. Circuits that differ only in their angles therefore
    meet the same noise, which error mitigation relies on.

    Args:
        backend: A Qiskit `BackendV2`: a simulator, a fake device, or `service.backend(name)`.
        seed: Seeds the shot noise of a simulation.
        layout: The physical qubit of each `cirq.LineQubit(i)` in a sequence, or of any qubits in a
            mapping. By default, those with the least error for the first batch.
        optimization_level: 0 to 3 hands each circuit to Qiskit's transpiler instead, which may
            cancel gates and move qubits. Do not combine it with error mitigation.
        twirling: Pauli twirling of gates and measurements.
        dynamical_decoupling: True, or the sequence: "XX", "XpXm" or "XY4".
        mode: "job", "batch" or "session", on IBM Quantum.
        timeout: Seconds to wait for the jobs of one call on IBM Quantum. None waits for ever.
        max_executions: The most circuits x shots in one job.
    """

    def __init__(
        self,
        backend: Any,
        *,
        seed: int | None = None,
        layout: Layout | None = None,
        optimization_level: int | None = None,
        twirling: bool = False,
        dynamical_decoupling: bool | str = False,
        mode: str = "job",
        timeout: float | None = None,
        max_executions: int = MAX_EXECUTIONS,
    ) -> None:
        require_qiskit()
        from qiskit.providers import BackendV2

        if not isinstance(backend, BackendV2):
            # Only the type is shown, since a misplaced argument may be a token.
            raise SWTError(
                f"backend must be a Qiskit backend object, not of type {type(backend).__name__}. "
                'For a name such as "fake:manila", use swt_cirq.get_backend.'
            )
        self._options = Options(
            read_layout(layout, backend.num_qubits or MAX_QUBITS),
            optimization_level,
            twirling,
            dynamical_decoupling,
            mode,
            timeout,
            max_executions,
        )
        self._seed = check_seed(seed)
        self._attach(backend)

    @property
    def backend(self) -> Any:
        """The Qiskit backend that runs the circuits."""
        return self._engine.backend

    def __repr__(self) -> str:
        return f"<QiskitSampler on {self.backend.name}>"

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Sample one circuit at each point of a sweep."""
        return self.run_batch([program], [params], repetitions)[0]

    def run_batch(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        """Sample many circuits, in as few jobs as the service allows."""
        sweeps, circuits, shots = _resolved(programs, params_list, repetitions)
        records = iter(self._engine.sample(circuits, shots))
        return [
            [cirq.ResultDict(params=resolver, records=next(records)) for resolver in sweep]
            for sweep in sweeps
        ]

    async def run_batch_async(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        """`run_batch` as an awaitable. It blocks until the results are in."""
        return self.run_batch(programs, params_list, repetitions)

    def describe_batch(
        self, circuits: Sequence[cirq.AbstractCircuit], repetitions: int | Sequence[int]
    ) -> dict[str, Any]:
        """What `run_batch` would run, without submitting anything or fixing the layout.

        "jobs" is the number that IBM Quantum would get, also on a simulator. "two_qubit_gates" is
        the largest count in one circuit after transpiling.
        """
        _, resolved, shots = _resolved(circuits, None, repetitions)
        return self._engine.describe(resolved, shots)

    @contextmanager
    def recording(self, journal: MutableMapping[str, Any]) -> Iterator[None]:
        """Scope one run: one layout, one batch or session, and a record of every job.

        Set `journal["batch"]` to each call's index in the run. Given the same journal and index
        again, in any process, the call collects the jobs already submitted, or repeats the same
        simulated shots. `journal["job_ids"]` and `journal["info"]` describe the run.
        """
        with self._engine.recording(journal):
            yield

    def _attach(self, backend: Any) -> None:
        from swt_cirq_qiskit.engine import Engine

        self._engine: Engine = Engine(backend, self._options, self._seed)


def _resolved(
    programs: Sequence[cirq.AbstractCircuit],
    params_list: Sequence[cirq.Sweepable] | None,
    repetitions: int | Sequence[int],
) -> tuple[list[list[cirq.ParamResolver]], list[cirq.AbstractCircuit], list[int]]:
    """Each program's resolvers, then a circuit and its shots for each resolver in turn."""
    programs = list(programs)
    sweeps = [None] * len(programs) if params_list is None else params_list
    counts = (
        list(repetitions) if isinstance(repetitions, Iterable) else [repetitions] * len(programs)
    )
    for what, values in (("params_list", sweeps), ("repetitions", counts)):
        if len(values) != len(programs):
            raise SWTError(f"{what} has {len(values)} entries for {len(programs)} circuits.")
    resolvers = [list(cirq.to_resolvers(sweep)) for sweep in sweeps]
    circuits, shots = [], []
    for program, sweep, count in zip(programs, resolvers, counts, strict=True):
        circuits += [cirq.resolve_parameters(program, r) if r else program for r in sweep]
        shots += [check_integer("repetitions", count)] * len(sweep)
    return resolvers, circuits, shots
