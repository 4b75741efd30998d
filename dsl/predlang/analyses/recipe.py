"""A model's files together with the flags that change it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from predlang.compiler.compose import Flag
from predlang.compiler.files import Files
from predlang.compiler.pipeline import compile_model
from predlang.model.model import Model
from predlang.model.values import Values, checked_values


@dataclass(frozen=True, eq=False)
class Recipe:
    files: Files
    flags: tuple[Flag, ...] = ()
    comparing: bool = False  # several options are run, so a flag need not apply to each

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what has been compiled."""
        return Recipe, (self.files, self.flags, self.comparing)

    def changed(self, *flags: Flag) -> "Recipe":
        return Recipe(self.files, self.flags + flags, self.comparing) if flags else self

    @cached_property
    def model(self) -> Model:
        return compile_model(self.files, self.flags, self.comparing)

    @cached_property
    def unchecked(self) -> Values:
        """For a sweep, which may replace the very values that are wrong."""
        return Values(self.model.quantities.__getitem__)

    @cached_property
    def values(self) -> Values:
        return checked_values(self.model)
