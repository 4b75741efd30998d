"""A time limit on algebra, which can otherwise run for ever."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _OutOfTime(BaseException):
    """Not an Exception, or SymPy would catch it and go on."""


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """None if the work takes too long, or SymPy gives up on it."""
    found: list[T] = []

    def attempt() -> None:
        try:
            try:
                found.append(work())
            except Exception:  # SymPy has no common class for "I cannot"
                return
        except _OutOfTime:
            return

    worker = threading.Thread(target=attempt, daemon=True)
    worker.start()
    try:
        worker.join(max(seconds, 0))
    finally:
        if worker.is_alive():
            stop = ctypes.pythonapi.PyThreadState_SetAsyncExc
            stop(ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_OutOfTime))
    return found[0] if found else None
