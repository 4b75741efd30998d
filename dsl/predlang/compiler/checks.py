"""The check pass: what can be judged only on the finished Model."""

from collections.abc import Iterator

from predlang.diagnostics import Diagnostic
from predlang.model.functions import Mean, Variance, parts
from predlang.model.model import Model


def problems(model: Model) -> Iterator[Diagnostic]:
    if not (model.params or model.states or model.definitions):
        yield Diagnostic("E211", f"`{model.name}` declares nothing", hint="add a `state`")
    statistical = [d for d in model.definitions if d.value.has(Mean, Variance)]
    for process in model.processes:
        used = process.expressions
        if any(
            isinstance(x, Mean | Variance) for x in (model.parts if statistical else parts)(*used)
        ):
            message = f"`{process.name}` uses mean(), var() or prob(), which only outputs may"
            yield Diagnostic("E205", message, process.span, "use the state itself")
