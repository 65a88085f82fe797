"""Nested values that cannot be changed, yet pass between processes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


class FrozenMap(Mapping[Any, Any]):
    def __init__(self, items: Mapping[Any, Any]) -> None:
        self._items = {key: freeze(value) for key, value in items.items()}

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMap, (self._items,)


def freeze(value: Any) -> Any:
    """A deep copy made of read-only mappings, tuples and read-only arrays."""
    if isinstance(value, Mapping):
        return value if isinstance(value, FrozenMap) else FrozenMap(value)
    if isinstance(value, list | tuple):
        return tuple(freeze(item) for item in value)
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    return value.item() if isinstance(value, np.generic) else value
