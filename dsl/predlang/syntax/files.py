"""Finding model files: by path, or by name in the library."""

import dataclasses
from importlib import resources
from pathlib import Path

from predlang.datafiles import read_source
from predlang.diagnostics import Source, Span, did_you_mean, fault

RESPONSES = "responses"


def library_folder() -> Path:
    return Path(str(resources.files("predlang.library")))


def library_names() -> list[str]:
    return sorted(path.stem for path in library_folder().glob("*.pred") if path.stem != RESPONSES)


def library_source(name: str, named_at: Span | None = None) -> Source:
    if name not in (*library_names(), RESPONSES):
        hint = did_you_mean(name, library_names()) or "`pred library` lists them; quote a path"
        raise fault("E101", f"the library has no model `{name}`", named_at, hint)
    source = read_source(library_folder() / f"{name}.pred")
    return dataclasses.replace(source, name=f"{name}.pred")


def find_model(name: str, folder: Path = Path(), named_at: Span | None = None) -> Source:
    """The file of that name in a folder or, failing that, the library model."""
    path = folder / name
    try:
        exists = path.is_file()
    except (OSError, ValueError):
        exists = False
    if exists:
        return read_source(path, named_at)
    if name in library_names():
        return library_source(name)
    try:
        beside = [str(Path(name).parent / other.name) for other in path.parent.glob("*.pred")]
    except (OSError, ValueError):
        beside = []
    hint = did_you_mean(name, beside + library_names())
    raise fault("E101", f"there is no model file or library model `{name}`", named_at, hint)
