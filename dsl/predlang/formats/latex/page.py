"""The sections of a typeset model."""

from collections.abc import Iterator, Sequence
from typing import Any

import jinja2

from predlang.formats import listing
from predlang.formats.latex import text
from predlang.formats.latex.formulas import Formulas, equation, fenced, operator, width
from predlang.formats.latex.master import MasterEquation
from predlang.formats.latex.names import label
from predlang.model.model import Model
from predlang.model.quantities import Variable
from predlang.model.values import Values
from predlang.syntax import nodes as n
from predlang.syntax import statements as s
from predlang.syntax.printer import ATOM
from predlang.views import refusals
from predlang.views.balance import Written
from predlang.views.deterministic import Ode
from predlang.views.markov import continuous_state

_MOST_KNOTS = 40


def latex(model: Model, values: Values, view: str, standalone: bool) -> str:
    environment = jinja2.Environment(
        "<%", "%>", "<<", ">>", "<#", "#>",
        loader=jinja2.PackageLoader("predlang.formats.latex", ""),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )  # fmt: skip
    content = Page(model, values, view).content()
    return environment.get_template("model.tex.jinja").render(content, standalone=standalone)


def notebook(model: Model, values: Values) -> str:
    """The equations alone, in the part of LaTeX that a browser can typeset."""
    page = Page(model, values, model.view)
    rows = " \\\\\n".join([*page.dynamics, *page.definitions(), *page.outputs()])
    return "$$\\begin{aligned}\n" + rows.replace(r"\nonumber ", "") + "\n\\end{aligned}$$"


class Page:
    def __init__(self, model: Model, values: Values, view: str) -> None:
        self._model, self._values = model, values
        self._written = Written(model)
        self._tex = Formulas(self._written)
        self._remarks: list[str] = []
        events = self._written.each(s.Event)
        self._described: list[s.Process] = [x for x in events if not isinstance(x.timing, s.At)]
        self.dynamics = self._differential() if view == "deterministic" else self._master()

    def content(self) -> dict[str, Any]:
        model, unit = self._model, self._model.clock.unit
        chosen = (f"{choice.name}: {choice.chosen}" for choice in model.choices)
        return {
            "title": text.words(model.title or model.name),
            "citations": [*map(text.words, model.citations)],
            "choices": text.words("; ".join(chosen)),
            "time_unit": text.words(unit),
            "introduction": self._introduction,
            "dynamics": self.dynamics,
            "definitions": self.definitions(),
            "remarks": [*self._remarks, *self._groups()],
            "events": [*map(self._event, self._described)],
            "outputs": self.outputs(),
            "params": list(self._variables(model.params)),
            "states": list(self._variables(model.states)),
            "meanings": list(self._meanings()),
            "tables": list(self._tables()),
        }

    def _differential(self) -> list[str]:
        tex, self._introduction = self._tex, "The states change as"
        if any(Ode(self._model).gates.values()):
            self._remarks.append("A flow stops while it would take a state out of its range.")
        for event in self._written.each(s.Event):
            if isinstance(event.timing, s.At) and not self._written.has_plain_actions(event):
                self._described.append(event)
                change = tex(n.Name(f"Delta_{event.target.name.id}"))
                self._remarks.append(f"${change}$ is the mean change that one such event makes.")
        return [
            equation(
                rf"\frac{{\mathrm{{d}}{tex(balance.state)}}}{{\mathrm{{d}}t}}",
                tex.terms(balance.rate),
                ", ".join(map(tex.over, balance.binders)),
            )
            for balance in self._written.balances()
        ]

    def _master(self) -> list[str]:
        refusals.refuse(refusals.in_any_view(self._model))
        moving = continuous_state(self._model)
        master = MasterEquation(self._tex, moving.name if moving else None)
        rows, self._introduction = master.rows(), master.introduction()
        self._remarks.append("Terms that lie outside the range of a state are left out.")
        if master.described:
            self._described += master.described
            self._remarks.append(r"$\mathcal{K}$ gives the law of the state after an event.")
        return rows

    def definitions(self) -> list[str]:
        own = self._written.each(s.Definition, s.Function, s.Window)
        rows = [self._definition(x) for x in own if not getattr(x, "output", False)]
        for function in self._tex.responses_used():
            left = operator(function.target.name.id) + self._arguments(function)
            rows.append(equation(left, self._tex.terms(function.value)))
        return rows

    def outputs(self) -> list[str]:
        return [self._definition(x) for x in self._written.each(s.Definition) if x.output]

    def _arguments(self, function: s.Function) -> str:
        return fenced(", ".join(self._tex(argument.name) for argument in function.arguments))

    def _definition(self, statement: s.Definition | s.Function | s.Window) -> str:
        tex, (name, binders) = self._tex, self._written.indexed(statement.target)
        remark = ", ".join(map(tex.over, binders))
        if isinstance(statement, s.Window):
            return equation(tex(name), [(1, self._window(statement))], remark)
        left = tex(name) + (self._arguments(statement) if isinstance(statement, s.Function) else "")
        if statement.unit and not any(isinstance(x, n.Name) for x in n.walk(statement.value)):
            return equation(left, [(1, tex(n.Labelled(statement.value, statement.unit)))], remark)
        return equation(left, tex.terms(statement.value), remark)

    def _window(self, window: s.Window) -> str:
        opens, closes, period = map(self._tex, (window.opens, window.closes, window.period))
        phase = rf"(t \bmod {self._tex.factor(window.period, ATOM)})"
        compiled = next(x for x in self._model.windows if x.name.startswith(window.name))
        start, end, length = map(self._values, (compiled.opens, compiled.closes, compiled.period))
        if 0 <= start <= end <= length:
            inside = rf"{opens} \le {phase} < {closes}"
        else:
            inside = rf"t \text{{ lies from }} {opens} \text{{ to }} {closes} \pmod{{{period}}}"
        return rf"\begin{{cases}} 1 & \text{{if }} {inside} \\ 0 & \text{{otherwise}} \end{{cases}}"

    def _groups(self) -> Iterator[str]:
        for group in self._written.each(s.Group):
            if isinstance(group.members, n.Range):
                members = rf"{self._tex(group.members.low)}, \dots, {self._tex(group.members.high)}"
            else:
                members = ", ".join(label(str(x)) for x in self._model.groups[group.name])
            yield rf"The set {text.words(group.name)} is $\{{{members}\}}$."

    def _event(self, event: s.Process) -> str:
        tex, (name, binders) = self._tex, self._written.indexed(event.target)
        when = "whenever it happens"
        match getattr(event, "timing", s.At(n.Number("0"))):
            case s.On(times):
                when = "at $t = " + "$, $".join(map(tex, times)) + "$"
            case s.Every(period, first, last):
                when = f"every ${tex(period)}$ from $t = {tex(first) if first else 0}$"
                when += f" to ${tex(last)}$" if last else ""
            case None if event.guard:
                when = f"when ${tex.condition(event.guard)}$ becomes true"
        if event.guard and isinstance(getattr(event, "timing", None), s.On | s.Every):
            when += f", if ${tex.condition(event.guard)}$"
        when += "".join(f", for ${tex.over(binder)}$" for binder in binders)
        title = text.words(event.description or self._written.spell(n.base_name(name)))
        return rf"\emph{{{title}}}, {when}: " + "; ".join(self._actions(event)) + "."

    def _actions(self, event: s.Process) -> Iterator[str]:
        tex = self._tex
        for effect in [] if isinstance(event, s.Event) else self._written.effects(event):
            after = n.Binary("+-"[effect.sign < 0], effect.state, effect.size or n.Number("1"))
            yield rf"${tex(effect.state)} \gets {tex(after)}$"
        for action in getattr(event, "actions", ()):
            if isinstance(action, s.Assign | s.Draw):
                state, binders = self._written.indexed(action.target)
                over = "".join(f" for ${tex.over(binder)}$" for binder in binders)
            match action:
                case s.Assign(_, op, value):
                    after = value if op == "=" else n.Binary(op[0], state, value)
                    yield rf"${tex(state)} \gets {tex(after)}${over}"
                case s.Draw(_, n.Call(callee, arguments)):
                    given = fenced(", ".join(map(tex, arguments)))
                    yield rf"${tex(state)} \sim {operator(n.base_name(callee).id)}{given}${over}"
                case s.Let(name, value):
                    yield f"let ${tex(name)} = {tex(value)}$"
                case s.Do(other):
                    yield rf"then as \emph{{{text.words(other.span.text)}}}"
                case s.Stop():
                    yield "the run ends"

    def _variables(self, variables: Sequence[Variable]) -> Iterator[tuple[str, str, str, str]]:
        tex = self._tex
        for row in listing.rows(variables, self._values):
            base, _, members = row.name.rstrip("]").partition("[")
            statement = self._written.values[base]
            if row.is_group:
                symbol = tex(self._written.indexed(statement.target)[0])
            else:
                symbol = tex.notation.symbol(base, [*map(label, filter(None, members.split(",")))])
            first = row.values[0]
            shown = [label(first) if isinstance(first, str) else text.number(f"{first:.6g}")]
            if row.formula and (row.is_group or width(tex(row.formula)) < 24):
                shown = [tex.inline(row.formula), *([] if row.is_group else shown)]
            yield (
                symbol,
                " = ".join(shown),
                self._unit(statement),
                text.words(statement.description),
            )

    def _meanings(self) -> Iterator[tuple[str, str, str, str]]:
        for statement in self._written.each(s.Definition, s.Function, s.Window, s.Table):
            if statement.description:
                symbol = self._tex(self._written.indexed(statement.target)[0])
                yield symbol, "", self._unit(statement), text.words(statement.description)

    def _unit(self, statement: s.Named) -> str:
        unit = getattr(statement, "unit", None)
        return text.unit(unit) if unit else ""

    def _tables(self) -> Iterator[dict[str, Any]]:
        for statement in self._written.each(s.Table):
            members = [x for x in self._model.tables if x.name.partition("[")[0] == statement.name]
            unit = statement.arguments[0].unit if statement.arguments else None
            knots = [self._values(knot) / members[0].knot_unit.scale for knot in members[0].knots]
            heads = [r"\text{from}" if members[0].steps else r"\text{at}"]
            heads[0] += rf"\ ({text.unit(unit)})" if unit and unit.powers else ""
            for member in members:
                key = member.name.rstrip("]").partition("[")[2]
                heads.append(self._tex.notation.symbol(statement.name, [label(key)] if key else []))
            columns = [
                knots,
                *([self._values(v) / x.unit.scale for v in x.values] for x in members),
            ]
            rows = [[text.number(f"{x:.6g}") for x in row] for row in zip(*columns, strict=True)]
            yield {
                "symbol": self._tex(self._written.indexed(statement.target)[0]),
                "kind": "a step function" if members[0].steps else "interpolated linearly",
                "heads": heads,
                "rows": rows if len(rows) <= _MOST_KNOTS and len(heads) < 10 else [],
                "size": len(rows),
            }
