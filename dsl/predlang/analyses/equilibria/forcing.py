"""What keeps a model from being at rest: forcing, and events."""

from collections.abc import Iterator

import numpy as np
import sympy

from predlang.diagnostics import Diagnostic, fault
from predlang.engines.markov.timeline import Window
from predlang.model.functions import TIME, parts
from predlang.model.model import Model
from predlang.model.processes import Assign, Event, RandomEvent, Stop
from predlang.model.values import Values
from predlang.views.rest import Rest, without_lags

_FORCED = "it has no equilibria; `pred steady` gives its periodic state"


def ignored_events(rest: Rest, values: Values) -> Iterator[Diagnostic]:
    """Refuses a model that is forced."""
    model, ode = rest.ode.model, rest.ode
    slopes = [without_lags(x) for x in ode.derivatives[: len(model.states)]]
    opened = {name: x for name, x in rest.formulas.items() if name in ode.formulas}
    used = set(
        parts(
            *slopes,
            *(x for group in rest.ageing for x in group),
            through=opened.get,
        )
    )
    if TIME in used:
        raise fault(
            "E501",
            "the rates depend on `t`, so the model has no equilibria",
            hint="use `pred steady`",
        )
    for window in model.windows:
        times = Window(*map(values, (window.period, window.opens, window.closes)))
        if window.symbol in used and 0 < times.length < times.period:
            raise fault(
                "E501", f"`{window.name}` forces the model periodically", window.span, _FORCED
            )
    for event in model.each(Event):
        if not isinstance(event, RandomEvent) and _does_something(event, model, values):
            if any(
                values(x.period) < values(x.last) == np.inf for x in getattr(event, "beats", ())
            ):
                raise fault(
                    "E501", f"`{event.name}` forces the model periodically", event.span, _FORCED
                )
            yield Diagnostic(
                "W601",
                f"the event `{event.name}` is ignored",
                event.span,
                "`pred steady` includes it",
            )


def _does_something(event: Event, model: Model, values: Values) -> bool:
    numbers = {x.symbol: sympy.Float(values.of(x.name)) for x in model.params}
    for action in event.actions:
        if isinstance(action, Assign) and isinstance(action.value, sympy.Expr):
            if not (model.expand(action.value).xreplace(numbers) - action.target).is_zero:
                return True
        elif isinstance(action, Assign | Stop):
            return True
    return False
