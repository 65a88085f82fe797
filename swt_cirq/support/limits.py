"""Stated limits, checked before the time or the memory is spent."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from swt_cirq.support.errors import SWTError, brief, check_real

MAX_QUBITS = 4096
MAX_TERMS = 2_000_000
MAX_FILE_BYTES = 256 << 20
DEFAULT_MEMORY_GIB = 8.0

_memory_gib: ContextVar[float | None] = ContextVar("memory_gib", default=None)


class TooLargeError(SWTError):
    """A calculation that would pass the memory limit."""


@contextmanager
def memory_limit(gib: float | None) -> Iterator[None]:
    """Apply a solver's `max_memory_gib` argument within the block. None changes nothing."""
    token = _memory_gib.set(
        _memory_gib.get() if gib is None else check_real("max_memory_gib", gib, positive=True)
    )
    try:
        yield
    finally:
        _memory_gib.reset(token)


def allowed_bytes() -> int:
    """The memory limit in force."""
    gib = _memory_gib.get()
    if gib is None:
        text = os.environ.get("SWT_MAX_MEMORY_GIB") or str(DEFAULT_MEMORY_GIB)
        try:
            gib = check_real("SWT_MAX_MEMORY_GIB", float(text), positive=True)
        except ValueError:
            raise SWTError(
                f"SWT_MAX_MEMORY_GIB must be a positive number of GiB, not {brief(text)}."
            ) from None
    return int(min(gib, 2.0**40) * 2**30)


def require_memory(n_bytes: int, what: str) -> None:
    """Refuse `what` if its estimated memory is past the limit."""
    if n_bytes > allowed_bytes():
        exponent = math.log10(n_bytes) - math.log10(2**30)
        needed = f"{10**exponent:.3g}" if exponent < 100 else f"1e+{exponent:.0f}"
        raise TooLargeError(
            f"{what} would need about {needed} GiB of memory, and the limit is "
            f"{allowed_bytes() / 2**30:.3g} GiB. Take a smaller problem, or raise the limit with "
            "max_memory_gib= or the environment variable SWT_MAX_MEMORY_GIB."
        )
