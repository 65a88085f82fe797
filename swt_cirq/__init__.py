"""Schrieffer-Wolff transformations: exact, order by order, and as quantum algorithms."""

from swt_cirq.support.errors import SWTError, SWTWarning

__all__ = ["SWTError", "SWTWarning"]
