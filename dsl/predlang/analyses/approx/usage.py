"""Which flags go with which form of `pred approx`."""

from collections.abc import Mapping
from typing import Any

from predlang.diagnostics import fault

_WITH_FAST = ("fast", "slow", "set", "use", "replace", "remove", "out", "jobs")
_WITHOUT_MEANING = ("slow", "columns", "distribution")
_ABSENT: tuple[object, ...] = (None, False, (), [], "")


def check(flags: Mapping[str, Any]) -> None:
    given = [x for x, value in flags.items() if hasattr(value, "shape") or value not in _ABSENT]
    for flag in given:
        if "fast" in given and flag not in _WITH_FAST:
            raise fault("E701", f"--{flag.replace('_', '-')} does not go with --fast")
        if "fast" not in given and flag in _WITHOUT_MEANING:
            hint = "add --fast" if flag == "slow" else "name the quantity with --output"
            raise fault("E701", f"--{flag} has no meaning here", hint=hint)
    if "plot" in given and ("over" not in given or "vary" in given or "cases" in given):
        raise fault("E701", "a plot of approximations needs --over, and no --vary or --cases")
