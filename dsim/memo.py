"""Keeping what was slow to make, for any thread to use again."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Value = TypeVar("_Value")
#: A compiled FRB/US takes a few megabytes, and a round needs a handful of them.
_MOST_ENTRIES = 32


class Memo:
    """The most recently used values, by key. Nobody may change a value that it holds.

    It is empty after pickling, so that a task carries no more to its worker than it needs.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._values: OrderedDict[Hashable, Any] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        with self._lock:
            if key not in self._values:
                self._values[key] = make()
            self._values.move_to_end(key)
            while len(self._values) > _MOST_ENTRIES:
                self._values.popitem(last=False)
            return self._values[key]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()
