"""Versioned, checksummed JSON documents: the container of results and checkpoints."""

import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from swt_cirq.support.errors import SWTError, check_path
from swt_cirq.support.files import PathLike, atomic_write

_DTYPES = {"b": "bool", "i": "int64", "u": "int64", "f": "float64", "c": "complex128"}


def encode(value: Any) -> Any:
    """Turn nested values, NumPy arrays among them, into strict JSON without losing a bit."""
    if isinstance(value, np.ndarray):
        dtype = _DTYPES[value.dtype.kind]
        flat = np.ascontiguousarray(value, dtype=dtype).ravel()
        flat = flat.view(np.float64) if dtype == "complex128" else flat
        data = flat.tolist() if np.isfinite(flat).all() else encode(flat.tolist())
        return {"$array": dtype, "shape": list(value.shape), "data": data}
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, complex):
        return {"$complex": [encode(value.real), encode(value.imag)]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: encode(item) for key, item in value.items()}
        return {"$pairs": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise SWTError(f"A value of type {type(value).__name__} cannot be stored in a file.")


def decode(value: Any) -> Any:
    """The inverse of `encode`. Tuples come back as lists."""
    if isinstance(value, list):
        return [decode(item) if isinstance(item, dict | list) else item for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        dtype, data = value["$array"], decode(value["data"])
        if dtype not in _DTYPES.values():
            raise ValueError("unknown array type")
        flat = np.array(data, dtype="float64" if dtype == "complex128" else dtype)
        return flat.view(dtype).reshape(value["shape"])
    if "$complex" in value:
        return complex(*decode(value["$complex"]))
    if "$float" in value:
        return float(value["$float"])
    if "$pairs" in value:
        return {tuple(k) if isinstance(k, list) else k: v for k, v in decode(value["$pairs"])}
    return {key: decode(item) for key, item in value.items()}


def fingerprint(value: Any) -> str:
    """A SHA-256 digest of anything that `encode` takes."""
    return _digest(encode(value))


def write_document(path: PathLike, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Write `content` atomically as a document of the given kind and format version."""
    body = encode(content)
    document = {"format": f"swt-cirq {kind}", "version": version, "sha256": _digest(body)}
    text = json.dumps({**document, "content": body}, allow_nan=False)
    with atomic_write(path) as stream:
        stream.write(text.encode() + b"\n")


def read_document(path: PathLike, kind: str, newest_version: int) -> dict[str, Any]:
    """Read what `write_document` wrote, or say why the file is not that."""
    name = check_path("The path", path)
    try:
        document = json.loads(Path(name).read_bytes())
    except OSError as error:
        raise SWTError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise SWTError(f"{path} is not a swt-cirq {kind}, or is damaged: {error}.") from error
    if not isinstance(document, dict) or document.get("format") != f"swt-cirq {kind}":
        raise SWTError(f"{path} is not a swt-cirq {kind}.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise SWTError(f"{path} is damaged: it has no valid format version.")
    if version > newest_version:
        raise SWTError(
            f"{path} has format version {version}, and this release reads up to version "
            f"{newest_version}. Upgrade swt-cirq."
        )
    try:
        if _digest(document["content"]) != document["sha256"]:
            raise ValueError("its content does not match its checksum")
        return dict(decode(document["content"]))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise SWTError(f"{path} is damaged: {error}.") from error


def _digest(body: Any) -> str:
    text = json.dumps(body, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()
