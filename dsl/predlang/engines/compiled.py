"""Numba for the solvers' inner loops, and the way they call a model's machine code."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba import types
from numba.extending import intrinsic

from predlang import cache

F = TypeVar("F", bound=Callable[..., Any])

# Numba notices a change to a function's own file only, but solvers call across files.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_FOLDER = cache.folder() / "solvers" / hashlib.sha256(_SOURCES).hexdigest()[:16]

# No solver allocates, so reference counting can be left out.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inner(function: F) -> F:
    """Compiled, for other compiled functions to call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)  # type: ignore[no-any-return]


def entry(function: F) -> F:
    """Compiled, for Python to call, and kept on disk with all that it calls."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_FOLDER)
    try:
        _FOLDER.mkdir(parents=True, exist_ok=True)
        return numba.njit(cache=True, **_OPTIONS)(function)  # type: ignore[no-any-return]
    except (OSError, RuntimeError):
        return numba.njit(**_OPTIONS)(function)  # type: ignore[no-any-return]
    finally:
        numba.config.CACHE_DIR = usual


def is_first_use() -> bool:
    return not any(_FOLDER.glob("*/*.nbi"))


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
