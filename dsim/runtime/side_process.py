"""What a side process does: call each function that its parent sends, and send back the outcome."""

import os
import pickle
import queue
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, BinaryIO, NamedTuple

from dsim.errors import ComputationError
from dsim.processes import importing
from dsim.stopping import Stopped, stop_every_run

_LENGTH_BYTES = 8


@dataclass(frozen=True)
class Resident:
    """Stands for a large argument, which goes to each process only once."""

    number: int


class Request(NamedTuple):
    #: The pickled values of those residents that the process does not have yet.
    residents: dict[Resident, bytes]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Reply(NamedTuple):
    result: Any
    error: Exception | None
    warnings: list[tuple[str, type[Warning]]]


def send(pipe: Any, message: Request | Reply) -> None:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(content).to_bytes(_LENGTH_BYTES) + content)
    pipe.flush()


def receive(pipe: Any) -> bytes:
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    content: bytes = pipe.read(length)
    if not length or len(content) < length:
        raise EOFError
    return content


def unpickled(content: bytes) -> Any:
    """Only for what came through the pipe between a process and its own child."""
    return pickle.loads(content)  # noqa: S301


def with_residents(arguments: tuple[Any, ...], values: dict[Resident, Any]) -> list[Any]:
    return [values[one] if isinstance(one, Resident) else one for one in arguments]


def serve(module: str) -> None:
    """`module` is imported at once, while the parent still prepares the work."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Nothing that is printed may get among the replies.
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, requests), daemon=True).start()
    with importing():
        import_module(module)
    values: dict[Resident, Any] = {}
    try:
        while True:
            residents, function, arguments = unpickled(requests.get())
            values |= {resident: unpickled(content) for resident, content in residents.items()}
            send(replies, _reply(function, with_residents(arguments, values)))
    except (Stopped, BrokenPipeError):
        os._exit(0)


def _listen(pipe: BinaryIO, requests: queue.SimpleQueue[bytes]) -> None:
    """The pipe ends when the parent is done, is stopped or is killed. So does this process then."""
    try:
        while True:
            requests.put(receive(pipe))
    except (EOFError, OSError):
        stop_every_run()
        os._exit(0)


def _reply(function: Callable[..., Any], arguments: list[Any]) -> Reply:
    result = None
    error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*arguments)
        except Exception as raised:
            error = _sendable(raised)
    return Reply(result, error, [(str(one.message), one.category) for one in caught])


def _sendable(error: Exception) -> Exception:
    error.add_note("".join(["In a side process:\n", *traceback.format_tb(error.__traceback__)]))
    try:
        unpickled(pickle.dumps(error))
    except Exception:
        return ComputationError(f"a task failed: {error!r}")
    return error
