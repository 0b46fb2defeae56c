"""What a step's code mentions, and the user's functions that it calls. Nothing is run here."""

import contextlib
import dis
import inspect
from collections import ChainMap, Counter
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

# Their code asks about missing values everywhere, so only their functions' names say anything.
_LIBRARIES = {"builtins", "numpy", "pandas", "patsy", "polars", "rankcov", "scipy", "sklearn"}
_LIBRARIES |= {"statsmodels"}
_COMPARISONS = ("COMPARE_OP", "CONTAINS_OP")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_VARIABLES = ("LOAD_NAME", "LOAD_GLOBAL", "LOAD_DEREF")


class Mentions:
    """What is written in some code, and in the user's own functions that it reaches.

    Attributes
    ----------
    words
        How often it names each function, method or attribute.
    texts
        Its constant texts, among which are the keywords of its calls.
    has_comparison
        Whether it has an operator such as `<`, `==` or `in`.
    columns
        The vectors that it reads from variables, as `df.died` inside a function.
    """

    def __init__(self, code: CodeType, variables: Mapping[str, Any]) -> None:
        self.words: Counter[str] = Counter()
        self.texts: set[str] = set()
        self.has_comparison = False
        self.columns: list[Any] = []
        self._seen: dict[int, object] = {}  # Holding each object keeps its id its own.
        self._read(code, variables, owners=[])

    def _read(self, code: CodeType, variables: Mapping[str, Any], owners: list[Any]) -> None:
        """`owners` are the objects whose members the code may name, such as a method's self."""
        members = set(_texts_in(code.co_consts))
        self.texts |= members
        owners = list(owners)
        loaded: list[Any] = []  # The variables that were loaded just before.
        for instruction in dis.get_instructions(code):
            name = instruction.argval
            if instruction.opname == "COMPARE_OP" and len(loaded) > 1 and loaded[-1] == loaded[-2]:
                self.words["isnan"] += 1  # Only NaN differs from itself.
            elif instruction.opname in _COMPARISONS:
                self.has_comparison = True
            elif instruction.opname in _ATTRIBUTES:
                self.words[name] += 1
                members.add(name)
            elif instruction.opname in _VARIABLES and name in variables:
                self._follow(variables[name])
                owners.append(variables[name])
            elif instruction.opname in _VARIABLES:
                self.words[name] += 1  # A builtin, such as str.
            is_load = instruction.opname.startswith(("LOAD_FAST", *_VARIABLES))
            # From Python 3.13, one instruction may load two.
            loaded = [*loaded, *(name if isinstance(name, tuple) else [name])] if is_load else []
        for owner in owners:
            for name in members:
                self._follow(_member(owner, name), owner)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._read(constant, variables, owners)

    def _follow(self, value: Any, owner: Any = None) -> None:
        if isinstance(value, MethodType):
            value, owner = value.__func__, value.__self__
        if isinstance(value, pd.Series | np.ndarray):
            self.columns.append(value)
        elif isinstance(value, str | list | tuple | set | frozenset | dict):
            self.texts.update(_texts_in([value]))
        elif isinstance(value, staticmethod | classmethod):
            self._follow(value.__func__, owner)
        elif isinstance(value, partial):
            for part in (value.func, *value.args, *value.keywords.values()):
                self._follow(part)
        elif isinstance(value, np.vectorize):
            self._follow(value.pyfunc)
        elif callable(value) and _is_library(value):
            self.words[getattr(value, "__name__", "")] += 1
        elif callable(value) and id(value) not in self._seen:
            self._seen[id(value)] = value
            if isinstance(value, FunctionType):
                self._enter(value, owner)
            else:
                self._follow(_member(value, "__wrapped__") or _member(value, "__call__"), value)

    def _enter(self, function: FunctionType, owner: Any) -> None:
        enclosed: dict[str, Any] = {}
        cells = function.__closure__ or ()
        for name, cell in zip(function.__code__.co_freevars, cells, strict=True):
            with contextlib.suppress(ValueError):  # The variable has no value yet.
                enclosed[name] = cell.cell_contents
        defaults = function.__defaults__ or ()
        for default in defaults:
            self._follow(default)
        self._read(function.__code__, ChainMap(enclosed, function.__globals__), [owner, *defaults])


def _is_library(value: Any) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return str(module or type(value).__module__).partition(".")[0] in _LIBRARIES


def _member(owner: Any, name: str) -> Any:
    """A column, or an attribute of one of the user's own objects. No property is run for it."""
    if isinstance(owner, pd.DataFrame | dict):
        return owner.get(name)
    return None if _is_library(owner) else inspect.getattr_static(owner, name, None)


def _texts_in(constants: Any) -> Iterator[str]:
    for constant in constants:
        if isinstance(constant, str):
            yield constant
        elif isinstance(constant, list | tuple | set | frozenset | dict):
            yield from (item for item in constant if isinstance(item, str))
