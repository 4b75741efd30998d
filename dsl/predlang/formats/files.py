"""Writing an output file whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Collection
from pathlib import Path

from predlang.diagnostics import fault, listed

Location = str | os.PathLike[str]


def extension(location: Location, allowed: Collection[str], flag: str) -> str:
    found = Path(location).suffix.lower().lstrip(".")
    if found not in allowed:
        hint = f"end its name in one of {listed('.' + one for one in allowed)}"
        raise fault("E701", f"--{flag} cannot tell the format of `{location}`", hint=hint)
    return found


def require_folder(location: Location) -> None:
    """Checked before a long calculation, not after it."""
    if not Path(location).parent.is_dir():
        raise fault("E101", f"cannot write `{location}`: there is no such folder")


def write(location: Location, content: bytes) -> None:
    path = Path(location)
    draft = path.resolve().with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(content)
        else:
            draft.write_bytes(content)
            os.replace(draft, path.resolve())
    except OSError as problem:
        raise fault("E101", f"cannot write `{path}`: {str(problem.strerror).lower()}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
