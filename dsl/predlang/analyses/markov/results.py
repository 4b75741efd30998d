"""The columns, notes and `info` of a solution."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from predlang.analyses.markov.program import MarkovProgram
from predlang.analyses.table import Column, Role, column_for, own_name
from predlang.analyses.wording import value_of
from predlang.diagnostics import Diagnostic
from predlang.engines.markov.solve import Solution
from predlang.model.quantities import State


def moment_columns(
    program: MarkovProgram, solution: Solution, has_counts: bool
) -> Iterator[Column]:
    readings = solution.answer.readings
    means, variances = (
        np.array([getattr(x, name) for x in readings]).T for name in ("means", "variances")
    )
    for one, mean, variance in zip(program.moments.reported, means, variances, strict=False):
        empty = np.full(len(mean), np.nan)
        column = replace(
            column_for(one.quantity, empty if one.counts and not has_counts else mean),
            name=one.name,
        )
        yield column
        if one.has_spread_column:
            spread = column_for(one.quantity, np.sqrt(variance) if one.has_spread else empty)
            yield replace(spread, name=f"{one.name}.sd", role=Role.SPREAD)


def distribution_columns(state: State, solution: Solution, is_continuous: bool) -> list[Column]:
    """The rows of one reading after another."""
    assert solution.bins is not None
    shares = np.array([reading.means for reading in solution.answer.readings])
    values, name, unit = solution.bins / state.unit.scale, "probability", ""
    if is_continuous:
        shares, values, name = shares / np.diff(values), (values[1:] + values[:-1]) / 2, "density"
        unit = "" if state.unit.text in ("", "1") else f"1/({state.unit.text})"
    shown = np.array(
        [state.labels[int(x)] if state.labels else float(f"{x:.14g}") for x in values],
        object if state.labels else float,
    )
    return [
        Column(
            state.name, Role.AXIS, np.tile(shown, len(shares)), state.description, state.unit.text
        ),
        Column(own_name(name, [state.name]), Role.SHARE, shares.ravel(), unit=unit),
    ]


def info(program: MarkovProgram, solution: Solution) -> dict[str, Any]:
    space, answer = solution.space, solution.answer
    found: dict[str, Any] = {
        "view": "markov",
        "method": "exact chain",
        "states": len(space.roster.rows),
    }
    if mesh := getattr(space, "mesh", None):
        found |= {"method": "discontinuous Galerkin", "cells": len(mesh.widths)}
    found |= {"rtol": solution.rtol, "lost_mass": float(answer.lost.sum())}
    if mesh or answer.error:
        found["error_estimate"] = answer.error
    ends = zip(program.model.states, solution.extent.low, solution.extent.high, strict=False)
    if cuts := {
        x.name: [low / x.unit.scale, high / x.unit.scale]
        for x, low, high in ends
        if x.low.is_infinite or x.high.is_infinite
    }:
        found["cut_offs"] = {name: [*map(float, pair)] for name, pair in cuts.items()}
    return found


def notes(program: MarkovProgram, solution: Solution, has_counts: bool) -> Iterator[Diagnostic]:
    answer = solution.answer
    if answer.error > solution.rtol:
        message = (
            f"the relative error is about {answer.error:.1e}, not the {solution.rtol:g} asked for"
        )
        yield Diagnostic("W601", message)
    if solution.is_cut_short:
        message = f"a probability of {answer.lost.sum():.1e} lies beyond the cut-offs"
        yield Diagnostic("W601", message)
    if solution.bins is None:
        yield from _undefined(
            program, np.max([x.undefined for x in answer.readings], axis=0), has_counts
        )
    elif solution.atoms is not None and len(solution.atoms) and (state := program.jumps.continuous):
        places = ", ".join(value_of(state, x) for x in solution.atoms)
        message = (
            f"part of the probability sits exactly at {places}; it is spread over that row's bin"
        )
        yield Diagnostic("W601", message, state.span)


def _undefined(
    program: MarkovProgram, shares: Sequence[float], has_counts: bool
) -> Iterator[Diagnostic]:
    named = [(f"`{x.name}`", x.quantity.span, x.counts) for x in program.moments.reported]
    named += [
        ("the argument of a mean() or var()", x.span, x.counts) for x in program.moments.statistics
    ]
    for (name, span, counts), share in zip(named, shares, strict=True):
        if share > 0 and (has_counts or not counts):
            message = f"{name} is left out where undefined, with probability up to {share:.3g}"
            yield Diagnostic("W602", message, span)
