"""Reading a pickle without running it.

Python's own reader can be told which names to allow, but will still call whatever they return and
set attributes on anything, a class too. So the file's steps are followed here: they may build
numbers, text and containers, and all else goes through `allowed`.
"""

import pickle
import pickletools
from typing import Any

from rankcov._storage import allowed

# Steps whose argument, as pickletools decodes it, is the value.
_LITERALS = {
    *("INT", "BININT", "BININT1", "BININT2", "LONG", "LONG1", "LONG4", "FLOAT", "BINFLOAT"),
    *("UNICODE", "SHORT_BINUNICODE", "BINUNICODE", "BINUNICODE8", "NONE"),
    *("SHORT_BINBYTES", "BINBYTES", "BINBYTES8", "BYTEARRAY8"),
}
_EMPTY = {"EMPTY_TUPLE": tuple, "EMPTY_LIST": list, "EMPTY_DICT": dict, "EMPTY_SET": set}
# How many values a step takes from the stack, where that is not all since the last mark.
_TAKES = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3, "APPEND": 1, "SETITEM": 2, "POP": 1}


def read(stored: bytes) -> Any:
    reader = _Reader()
    for step, argument, _ in pickletools.genops(stored):
        reader.follow(step.name, argument)
    thing = reader.stack.pop()
    if isinstance(thing, allowed.Name | allowed.Unfinished):
        raise allowed.refusal("a class or a function")
    return thing


class _Reader:
    def __init__(self) -> None:
        self.stack: list[Any] = []
        self.marks: list[int] = []
        self.memo: dict[int, Any] = {}

    def follow(self, step: str, argument: Any) -> None:
        stack = self.stack
        if step in _LITERALS:
            stack.append(argument)
            return
        match step:
            case "MEMOIZE" | "PUT" | "BINPUT" | "LONG_BINPUT":
                place = len(self.memo) if argument is None else argument
                self.memo[place] = stack[-1]
                if isinstance(stack[-1], allowed.Unfinished):
                    stack[-1].places.append(place)
            case "GET" | "BINGET" | "LONG_BINGET":
                stack.append(self.memo[argument])
            case "MARK":
                self.marks.append(len(stack))
            case "NEWTRUE" | "NEWFALSE":
                stack.append(step == "NEWTRUE")
            case "EMPTY_TUPLE" | "EMPTY_LIST" | "EMPTY_DICT" | "EMPTY_SET":
                stack.append(_EMPTY[step]())
            case "TUPLE" | "TUPLE1" | "TUPLE2" | "TUPLE3":
                stack.append(tuple(self._take(step)))
            case "FROZENSET":
                stack.append(frozenset(self._take(step)))
            case "LIST":
                stack.append(self._take(step))
            # The builtins' own methods refuse any other target, such as an array or a record.
            case "APPEND" | "APPENDS":
                items = self._take(step)
                list.extend(stack[-1], items)
            case "ADDITEMS":
                items = self._take(step)
                set.update(stack[-1], items)
            case "DICT" | "SETITEM" | "SETITEMS":
                items = self._take(step)
                if step == "DICT":
                    stack.append({})
                dict.update(stack[-1], zip(items[::2], items[1::2], strict=True))
                allowed.check_packed(stack[-1])
            case "GLOBAL":
                module, _, name = argument.partition(" ")
                stack.append(allowed.look_up(module, name))
            case "STACK_GLOBAL":
                name = stack.pop()
                stack.append(allowed.look_up(str(stack.pop()), str(name)))
            case "REDUCE" | "NEWOBJ":
                arguments = stack.pop()
                stack.append(allowed.make(stack.pop(), arguments))
            case "BUILD":
                self._build(stack.pop())
            case "POP" | "POP_MARK":
                self._take(step)
            case "PROTO" | "FRAME" | "STOP" | "READONLY_BUFFER":
                pass
            case _:
                raise allowed.refusal(f"the pickle step {step}")

    def _take(self, step: str) -> list[Any]:
        start = len(self.stack) - _TAKES[step] if step in _TAKES else self.marks.pop()
        if start < 0:
            raise pickle.UnpicklingError("a step has too few values")
        taken = self.stack[start:]
        del self.stack[start:]
        return taken

    def _build(self, state: Any) -> None:
        thing = self.stack[-1]
        if isinstance(thing, allowed.Unfinished):
            self.stack[-1] = thing.finish(state)
            self.memo.update(dict.fromkeys(thing.places, self.stack[-1]))
        else:
            allowed.give_state(thing, state)
