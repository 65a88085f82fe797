"""The command line's grammar."""

import argparse
import re
import tomllib
from importlib import metadata
from typing import Any, NoReturn

import numpy as np

from swt_cirq.studies.methods import METHODS
from swt_cirq.studies.specification import MODELS
from swt_cirq.studies.sweep import MAX_POINTS
from swt_cirq.support.errors import SWTError, brief, check_integer, unknown_name

_COMMANDS = {
    "solve": "find an effective Hamiltonian",
    "show": "print a saved result",
    "sweep": "solve over a grid of settings",
    "resources": "count what phase estimation would cost",
    "backends": "list the backends",
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SWTError(f"{message}. See {self.prog} --help.")


def parse(words: list[str]) -> argparse.Namespace:
    if words and not words[0].startswith("-") and words[0] not in _COMMANDS:
        raise unknown_name("command", words[0], _COMMANDS)
    parser = _Parser(
        prog="swt", description="Schrieffer-Wolff transformations.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=metadata.version("swt-cirq"))
    commands = parser.add_subparsers(dest="command", required=True)
    for name, about in _COMMANDS.items():
        add = commands.add_parser(
            name, help=about, description=about, allow_abbrev=False
        ).add_argument
        if name in ("solve", "sweep", "resources"):
            add("problem", metavar="PROBLEM", help=f"a TOML file, or one of: {', '.join(MODELS)}")
            setting = "an argument of the model or an option of the method; may be repeated"
            add("--set", action="append", default=[], metavar="KEY=VALUE", help=setting)
        if name in ("solve", "sweep"):
            add("--method", metavar="NAME", help=f"one of: {', '.join(METHODS)}")
            add("--backend", metavar="NAME", help="such as cirq or fake:manila; see swt backends")
        if name == "solve":
            add("--checkpoint", metavar="FILE", help="save a variational run there, and resume it")
            add(
                "--dry-run", action="store_true", help="count circuits, shots and jobs; run nothing"
            )
        if name == "sweep":
            values = "values as 4,8,12, as START:STOP:COUNT, or as a TOML list; may be repeated"
            add("--grid", action="append", default=[], metavar="KEY=VALUES", help=values)
            add("--workers", type=int, metavar="N", help="local processes; one a core by default")
            add("--dask", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
        if name == "show":
            add("result", metavar="RESULT", help="a result file, or the folder that --out made")
        if name in ("solve", "show", "sweep"):
            add("--out", metavar="DIR", help="write the results and a plot in this folder")
        add("--json", action="store_true", help="print one JSON object and nothing else")
    return parser.parse_args(words)


def settings_of(items: list[str]) -> dict[str, Any]:
    return {key: _value(text) for key, text in _assignments(items).items()}


def grid_of(items: list[str]) -> dict[str, list[Any]]:
    grid = {}
    for key, text in _assignments(items).items():
        if spaced := re.fullmatch(rf"({_NUMBER}):({_NUMBER}):(\d{{1,20}})", text, re.ASCII):
            count = check_integer("The number of grid points", int(spaced[3]), 1, MAX_POINTS)
            values = np.linspace(float(spaced[1]), float(spaced[2]), count)
            whole = all(value.is_integer() for value in values)
            grid[key] = [int(value) if whole else float(f"{value:.15g}") for value in values]
        else:
            grid[key] = _value(text) if text.startswith("[") else list(map(_value, text.split(",")))
    return grid


def _assignments(items: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items:
        key, sign, text = (part.strip() for part in item.partition("="))
        if not (key and sign and text):
            raise SWTError(f"{brief(item)} is not of the form KEY=VALUE.")
        if key in found:
            raise SWTError(f"{brief(key)} is given twice.")
        found[key] = text
    return found


def _value(text: str) -> Any:
    """A TOML value, or else text."""
    text = text.strip()
    plain = text.lower() if text.lower() in ("true", "false") else text.replace("\u2212", "-")
    try:
        # A # or a line break would let TOML drop the rest.
        if not set(plain) & set("#\n") or plain.startswith(('"', "[", "{")):
            (value,) = tomllib.loads(f"value = {plain}").values()
            return value
    except (ValueError, RecursionError):
        pass
    return float(plain) if re.fullmatch(_NUMBER, plain, re.ASCII) else text
