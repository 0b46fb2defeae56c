"""The pickle format of results: versioned dicts of builtins.

A stored file names the function `blank` in this module, each Record's class name and its field
names, and nothing of numpy or pandas, so it outlives the versions that wrote it.

- To add a field, give it a default. Older files then open with that default.
- To rename, move or remove a field, raise FORMAT_VERSION and add a step to `migrations.py`.
- A Record's class may move to another module, but keeps its name.
"""

from dataclasses import MISSING, dataclass, fields
from typing import Any

import numpy as np

from rankcov._messages import Caution, DataCaution, EstimateCaution, ValidityCaution
from rankcov._storage import migrations, plain
from rankcov.exceptions import DataError

FORMAT_VERSION = 3

_RECORDS: dict[str, type["Record"]] = {}
# The keys of a stored state that are not fields.
_ENVELOPE = {"record", "version"}
# A warning is stored with the public name of its category.
_CAUTIONS = {
    kind.category.__name__: kind
    for kind in (Caution, ValidityCaution, DataCaution, EstimateCaution)
}


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Base of the frozen dataclasses that are stored. Their arrays are read-only."""

    def __init_subclass__(cls) -> None:
        if not cls.__module__.startswith("rankcov."):
            return
        # A notebook's autoreload defines a class again in its own module, which is no clash.
        earlier = _RECORDS.get(cls.__name__, cls)
        if earlier.__module__ != cls.__module__:
            raise TypeError(
                f"{earlier.__module__} already has a record named {cls.__name__}. Stored files "
                "know a record by its name alone, so choose another."
            )
        _RECORDS[cls.__name__] = cls

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return blank, (type(self).__name__,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: _pack(getattr(self, field.name)) for field in fields(self)}
        return {"version": FORMAT_VERSION, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = type(self).__name__
        if state["version"] > FORMAT_VERSION:
            raise _too_new(f"format version {state['version']}")
        for version in range(state["version"], FORMAT_VERSION):
            state = migrations.STEPS[version](name, state)
        # Opening the file without a field that it holds would lose part of it in silence.
        unknown = state.keys() - _ENVELOPE - {field.name for field in fields(self)}
        if unknown:
            raise _too_new(f"a {name} with the field {min(unknown)!r}")
        for field in fields(self):
            if field.name in state:
                value = _unpack(state[field.name])
            elif field.default is not MISSING:
                value = field.default
            else:
                raise DataError(
                    f"This file is damaged: its {name} has no {field.name!r}. Fit the model again."
                )
            vars(self)[field.name] = value
        self.__post_init__()


def blank(name: str) -> Record:
    """An empty record of the named class, for pickle to fill."""
    if name not in _RECORDS:
        raise _too_new(f"a {name}")
    return object.__new__(_RECORDS[name])


def _too_new(what: str) -> DataError:
    return DataError(f"This file holds {what} from a newer rankcov. Upgrade rankcov to open it.")


def _pack(value: Any) -> Any:
    if isinstance(value, Record):
        return {"record": type(value).__name__, **value.__getstate__()}
    if isinstance(value, Caution):
        return {"warning": str(value), "category": value.category.__name__}
    if isinstance(value, tuple):
        return tuple(map(_pack, value))
    return plain.pack(value)


def _unpack(value: Any) -> Any:
    if isinstance(value, dict) and "record" in value:
        record = blank(value["record"])
        record.__setstate__(value)
        return record
    if isinstance(value, dict) and "warning" in value:
        if value["category"] not in _CAUTIONS:
            raise _too_new(f"a {value['category']}")
        return _CAUTIONS[value["category"]](value["warning"])
    if isinstance(value, tuple):
        return tuple(map(_unpack, value))
    return plain.unpack(value)
