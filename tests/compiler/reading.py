"""Short ways to ask what a model means."""

import warnings

import pytest

import predlang


def load(text, **changes):
    """A model that must give no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", predlang.PredWarning)
        return predlang.parse(text, **changes)


def params(text, **changes):
    return load(text, **changes).params


def value(expression, declarations=""):
    return params(f"{declarations}\nparam answer = {expression}")["answer"]


def slopes(text, time=0.0, **changes):
    """The rate of change of each state at its start, in declared units."""
    model = load(text, **changes)
    return dict(zip(model.start, model.rhs(time, list(model.start.values())), strict=True))


def column(text, name, times, **changes):
    return list(load(text, **changes).run(times=times, columns=[name]).table[name])


def errors(text, **changes):
    with pytest.raises(predlang.PredError) as caught:
        predlang.parse(text, **changes)
    return caught.value.diagnostics


def error(text, **changes):
    """The code of the only error, and the text that it points at."""
    (found,) = errors(text, **changes)
    return found.code, found.span.text


def warned(text, **changes):
    """The model, and the code and marked text of each warning."""
    with pytest.warns(predlang.PredWarning) as caught:
        model = predlang.parse(text, **changes)
    found = [warning.message.args[0] for warning in caught]
    return model, [(one.code, one.span.text) for one in found]
