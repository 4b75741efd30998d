"""Numba for the solvers' inner loops, and the way they call a model's machine code."""

import contextlib
import functools
import hashlib
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import intrinsic

from predlang import cache

F = TypeVar("F", bound=Callable[..., Any])

# No solver allocates, so reference counting can be left out.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_LOCK = threading.Lock()
_CALLBACKS: dict[Any, Any] = {}  # an address is valid only while its function lives


@functools.cache
def _folder() -> Path | None:
    """Named by content: Numba notices changes to a function's own file, not to those it calls."""
    here = Path(__file__).parent
    paths = [*sorted(here.glob("ode/*.py")), here / "markov" / "banded.py"]
    sources = b"".join(path.read_bytes() for path in paths)
    name = "solvers-" + hashlib.sha256(sources + Path(__file__).read_bytes()).hexdigest()[:16]
    for parent in (here / "__pycache__", cache.folder()):
        with contextlib.suppress(OSError):
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
            return parent / name
    return None


def is_first_use() -> bool:
    folder = _folder()
    return not (folder and any(folder.glob("*/driver*.nbi")))


def inner(function: F) -> F:
    """Compiled, for other compiled functions to call."""
    compiled: Any = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    typed = compiled.get_call_template
    # Otherwise each constant argument gets a compilation of its own.
    compiled.get_call_template = lambda args, named: typed(tuple(map(types.unliteral, args)), named)
    return cast(F, compiled)


@contextlib.contextmanager
def _cached() -> Iterator[bool]:
    with _LOCK:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_folder())
        try:
            yield _folder() is not None
        finally:
            numba.config.CACHE_DIR = usual


def entry(function: F) -> F:
    """Compiled, for Python to call, and kept on disk with all that it calls."""
    with _cached() as is_kept:
        return cast(F, numba.njit(cache=is_kept, **_OPTIONS)(function))


def callback(function: Callable[..., float]) -> Any:
    """Compiled, for a model's code to call with an array and five numbers."""
    with _cached() as is_kept:
        if function not in _CALLBACKS:
            signature = types.float64(types.CPointer(types.float64), *[types.float64] * 5)
            _CALLBACKS[function] = numba.cfunc(signature, cache=is_kept, error_model="numpy", _nrt=False)(function)
        return _CALLBACKS[function]


def _call(typing: Any, address: Any, t: Any, y: Any, p: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = types.CPointer(types.float64)
        shape = types.void(types.float64, array, array, array)
        pointer = context.get_value_type(types.ExternalFunctionPointer(shape, get_pointer=int))
        arrays = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[2:], arguments[2:], strict=True)
        ]
        builder.call(builder.inttoptr(arguments[0], pointer), [arguments[1], *arrays])

    return types.void(types.int64, types.float64, y, p, out), generate


call: Callable[[Any, float, Any, Any, Any], None] = intrinsic(_call)
