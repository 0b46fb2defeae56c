"""The API reference, made from the public signatures and docstrings.

Examples and references stay in `help()`, which keeps the page short.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import Any

import rankcov
from rankcov import classical, power
from rankcov._ancova.logrank import LogRankTest
from rankcov._ancova.trend import TrendResult
from rankcov._display.report import Report
from rankcov._display.summary import Summary
from rankcov._display.summary_table import SummaryTable
from rankcov._factorial.results import PooledFactorialResults
from rankcov._kernel.results import AverageCovariateTest
from rankcov._outcomes.pool import PooledResults
from rankcov._results.resampling import PermutationResult

_HEADING = re.compile(r"^([\w ]+)\n-+\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*?)(?: :.*)?(?:\n|$)((?:    .*\n?)*)", re.MULTILINE)
_INTRODUCTION = (
    "Made from the docstrings by `python -m docs.refresh`. In a notebook, `help()` of any name "
    "adds an example and the references."
)


def _exported(module: ModuleType) -> list[Any]:
    return [getattr(module, name) for name in module.__all__]


def _modules() -> list[ModuleType]:
    return [rankcov, *filter(inspect.ismodule, _exported(rankcov))]


def _returned_classes() -> list[type]:
    """The classes that users get, but do not import."""
    makers = [*_exported(classical), rankcov.joint_test, power.simulate_power]
    names = [(maker, maker.__annotations__["return"]) for maker in makers]
    made = [
        inspect.unwrap(maker).__globals__[name]
        for maker, name in names
        if name.endswith(("Results", "Result"))
    ]
    pooled = [PooledResults, PooledFactorialResults]
    return [
        PermutationResult,
        TrendResult,
        LogRankTest,
        AverageCovariateTest,
        *made,
        *pooled,
        Summary,
        SummaryTable,
        Report,
    ]


def public_things() -> list[Any]:
    """Every class and function that users meet."""
    exported = [thing for module in _modules() for thing in _exported(module)]
    return [thing for thing in exported if not inspect.ismodule(thing)] + _returned_classes()


def own_members(cls: type) -> list[str]:
    """The public members that rankcov defines, leaving out those of a base such as statsmodels'."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("rankcov")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def sections(thing: Any) -> dict[str, str]:
    """A numpydoc docstring by heading. The text before the first heading is under ""."""
    text = inspect.getdoc(thing)
    assert text, f"{thing} has no docstring"
    lead, *rest = _HEADING.split(text)
    return {"": lead.strip(), **dict(zip(rest[::2], rest[1::2], strict=True))}


def _entries(body: str) -> list[tuple[str, str]]:
    return [(name, " ".join(text.split())) for name, text in _ENTRY.findall(body)]


def _markdown(thing: Any) -> str:
    parts = []
    for heading, body in sections(thing).items():
        if heading in ("", "Notes"):
            parts.append(body.strip())
        elif heading in ("Parameters", "Attributes"):
            parts.append("\n".join(f"- `{name}`: {text}" for name, text in _entries(body)))
        elif heading == "Returns":
            parts += [f"Returns `{kind}`. {text}".strip() for kind, text in _entries(body)]
    return "\n\n".join(parts)


def _signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "_")]
    return str(inspect.Signature(bare)) if bare or not inspect.isclass(function) else ""


def _describe_class(cls: type, seen: dict[object, str]) -> Iterator[str]:
    """Members that an earlier class has too are only named."""
    made_by_users = not cls.__name__.endswith(
        ("Results", "Result", "Summary", "SummaryTable", "Comparisons", "Test", "Report")
    )
    yield f"### `{cls.__name__}{_signature(cls) if made_by_users else ''}`\n\n{_markdown(cls)}"
    attributes, methods, shared = [], [], {}
    for name in own_members(cls):
        member = inspect.getattr_static(cls, name)
        if member in seen:
            shared.setdefault(seen[member], []).append(f"`{name}`")
        elif isinstance(member, property | cached_property):
            attributes.append(f"- `{name}`: {' '.join(_markdown(member).split())}")
        else:
            method = getattr(cls, name)
            heading = f"#### `{cls.__name__}.{name}{_signature(method)}`"
            methods.append(f"{heading}\n\n{_markdown(method)}")
        seen.setdefault(member, cls.__name__)
    for owner, names in shared.items():
        yield f"As in `{owner}`: {', '.join(names)}."
    if attributes:
        yield "\n".join(attributes)
    yield from methods


def _describe_module(module: ModuleType, seen: dict[object, str]) -> Iterator[str]:
    yield f"## {module.__name__}\n\n{sections(module)[''].splitlines()[0]}"
    # The one-way model is described first, as the others refer to it.
    for thing in sorted(_exported(module), key=lambda thing: not thing.__name__.startswith("Rank")):
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            yield from _describe_class(thing, seen)
        elif not inspect.ismodule(thing):
            signature = _signature(thing) if inspect.isfunction(thing) else ""
            yield f"### `{thing.__name__}{signature}`\n\n{_markdown(thing)}"


def api_page() -> str:
    seen: dict[object, str] = {}
    parts = ["# API reference", _INTRODUCTION]
    for module in _modules():
        parts += _describe_module(module, seen)
    parts.append("## Other results\n\nThese are returned to you, and are not imported by name.")
    for cls in _returned_classes():
        parts += _describe_class(cls, seen)
    return "\n\n".join(parts) + "\n"
