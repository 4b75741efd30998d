"""Which statement keeps a view from taking a model."""

from collections.abc import Iterator

from sympy import Expr

from predlang.diagnostics import Diagnostic, ModelError, Span
from predlang.model.functions import Lag, parts
from predlang.model.model import Model
from predlang.model.processes import RandomEvent, Stop
from predlang.syntax import statements as s


def formulas(model: Model) -> Iterator[tuple[Span, Expr]]:
    for definition in model.definitions:
        yield definition.span, definition.value
    for process in model.processes:
        for expr in process.expressions:
            yield process.span, expr


def unsolved(what: str, span: Span | None, hint: str = "") -> Diagnostic:
    return Diagnostic("E502", f"this version cannot yet compute {what}", span, hint)


def in_any_view(model: Model) -> Iterator[Diagnostic]:
    for statement in model.written:
        if isinstance(statement, s.Part) and statement.steady:
            yield unsolved("a `steady` part", statement.span)
        if isinstance(statement, s.Population):
            yield unsolved("a population with stages", statement.target.span)
    for span, expr in formulas(model):
        if any(isinstance(part, Lag) for part in parts(expr)):
            yield unsolved("a model with a lag", span)


def in_deterministic_view(model: Model) -> Iterator[Diagnostic]:
    for state in model.states:
        if state.labels:
            message = f"the deterministic view cannot take the mode `{state.name}`"
            yield Diagnostic("E501", message, state.span, "the markov and stochastic views can")
    for event in model.each(RandomEvent):
        for action in event.actions:
            if isinstance(action, Stop):
                message = "the deterministic view cannot take `stop` in a random event"
                yield Diagnostic("E501", message, action.span, "the stochastic view can")
    yield from in_any_view(model)


def refuse(reasons: Iterator[Diagnostic]) -> None:
    if first := next(reasons, None):
        raise ModelError(first)
