"""Expressions in LaTeX, in the order and with the names that they were written with."""

import re
from collections.abc import Callable, Sequence

from predlang.compiler.files import responses
from predlang.formats.latex import text
from predlang.formats.latex.names import Notation, label
from predlang.syntax import nodes as n
from predlang.syntax import statements as s
from predlang.syntax.printer import AND, ATOM, COMPARISON, IF, NOT, OR, PRODUCT, SUM, binding
from predlang.views.balance import Written, signed_terms

_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "<": "<", ">": ">"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}
_OPERATORS = {
    **{name: "\\" + name for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")},
    **{f"a{name}": rf"\arc{name}" for name in ("sin", "cos", "tan")},
    "log": r"\ln", "ln": r"\ln", "log10": r"\log_{10}", "log2": r"\log_{2}", "gamma": r"\Gamma",
    "lambertw": r"\operatorname{W}", "prob": r"\Pr", "var": r"\operatorname{Var}",
}  # fmt: skip
_REDUCTIONS = {"sum": r"\sum", "prod": r"\prod", "min": r"\min", "max": r"\max"}
_LINE_WIDTH = 62


def fenced(content: str, left: str = "(", right: str = ")") -> str:
    tall = re.search(r"\\(frac|sum|prod|int|begin|left)", content)
    return rf"\mathopen{{}}\left{left}{content}\right{right}" if tall else left + content + right


def width(latex: str) -> float:
    """Roughly, in characters."""
    inner = r"((?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*)"
    latex = re.sub(
        rf"\\frac\{{{inner}\}}\{{{inner}\}}", lambda m: max(m.groups(), key=width), latex
    )
    latex = re.sub(r"\\(math[a-z]+|text[a-z]*|operatorname|left|right)|\\,", "", latex)
    return (
        len(re.sub(r"\\[a-zA-Z]+", "xx", latex).translate(dict.fromkeys(map(ord, "{}_^ "))))
        + latex.count(" + ")
        + latex.count(" - ")
    )


def equation(left: str, terms: Sequence[tuple[int, str]], remark: str = "") -> str:
    """A row of an align environment, broken between its terms where it is too long."""
    lines, room = [""], _LINE_WIDTH - min(width(left), 14)
    for at, (sign, term) in enumerate(terms):
        piece = (" - " if sign < 0 else " + ") + term if at else "-" * (sign < 0) + term
        if at and width(lines[-1] + piece) > room:
            lines.append(r"\quad")
        lines[-1] += piece
    if remark and width(lines[-1] + remark) > room + 6:
        lines.append(rf"\qquad {remark}")
    elif remark:
        lines[-1] += rf", \qquad {remark}"
    return f"{left} &= " + " \\nonumber \\\\\n    &".join(lines)


class Formulas:
    def __init__(self, written: Written) -> None:
        self.written = written
        nodes = list(n.walk(written.model.written))
        local = [x.variable.id for x in nodes if isinstance(x, n.Binder)]
        members = [str(x) for group in written.model.groups.values() for x in group[:100]]
        modes = [x for mode in written.each(s.Mode) for x in mode.values]
        self._labels = {*members, *(x.id for x in modes if isinstance(x, n.Name))}
        self.notation = Notation(written.values, [*local, *members, "i", "j"])
        self._inline = False  # in an exponent or an index, a fraction takes a slash

    def terms(self, node: n.Expr) -> list[tuple[int, str]]:
        if isinstance(node, n.If):
            return [(1, self(node))]
        found = signed_terms(node)
        return [(sign, self.factor(term, SUM + 1)) for sign, term in found]

    def factor(self, node: n.Expr, at_least: int = PRODUCT) -> str:
        """As a number among others, in brackets if it needs them."""
        if OR <= binding(node) <= COMPARISON:
            return rf"\mathbf{{1}}_{{\{{{self.inline(node, self.condition)}\}}}}"
        is_fraction = isinstance(node, n.Binary) and node.op == "/" and not self._inline
        loose = binding(node) < at_least and not (is_fraction and at_least < ATOM)
        return fenced(self(node)) if loose else self(node)

    def condition(self, node: n.Expr, at_least: int = OR) -> str:
        match node:
            case n.Binary("and" | "or" as op, left, right):
                level = AND if op == "and" else OR
                found = (
                    rf"{self.condition(left, level)} \text{{ {op} }} {self.condition(right, level)}"
                )
            case n.Unary("not", operand):
                found = r"\text{not }" + self.condition(operand, ATOM)
            case n.Binary(op, left, right) if op in _RELATIONS:
                found = f"{self.factor(left, SUM)} {_RELATIONS[op]} {self.factor(right, SUM)}"
            case _:
                is_window = isinstance(self.written.values.get(getattr(node, "full", "")), s.Window)
                found = self.factor(node, SUM) + (" = 1" if is_window else r" \ne 0")
        return (
            fenced(found)
            if min(binding(node), COMPARISON) < at_least and binding(node) != NOT
            else found
        )

    def __call__(self, node: n.Expr) -> str:
        match node:
            case n.Number(digits):
                return text.number(digits)
            case n.Name() | n.Index():
                return self._reference(node)
            case n.Call():
                return self._call(node)
            case n.Binary("+" | "-") | n.Unary("-"):
                signs = [(" - " if sign < 0 else " + ", term) for sign, term in self.terms(node)]
                return re.sub(r"^ - ", "-", "".join(map("".join, signs)).removeprefix(" + "))
            case n.Binary("*", left, right):
                return self._product(left, right)
            case n.Binary("/", left, right):
                if self._inline:
                    return f"{self.factor(left)}/{self.factor(right, PRODUCT + 1)}"
                return rf"\frac{{{self.factor(left, IF)}}}{{{self.factor(right, IF)}}}"
            case n.Binary("^", left, right):
                return self._power(left, right)
            case n.If():
                return self._cases(node)
            case n.Reduction():
                return self._reduction(node)
            case n.Labelled(value, unit):
                return rf"{self.factor(value)}\,{text.unit(unit)}"
            case n.Listing(entries):
                keyed = (
                    (rf"\text{{{text.words(x.key)}: }}" if x.key else "") + self(x.value)
                    for x in entries
                )
                return fenced(r",\ ".join(keyed), r"\{", r"\}")
        return self.factor(node)

    def inline(self, node: n.Expr, render: Callable[[n.Expr], str] | None = None) -> str:
        was, self._inline = self._inline, True
        try:
            return (render or self)(node)
        finally:
            self._inline = was

    def _reference(self, node: n.Name | n.Index) -> str:
        name = n.base_name(node)
        if name.full not in self.written.values and name.id in self._labels:
            return label(name.id)
        indices = [
            label(x.id) if isinstance(x, n.Name) and x.id in self._labels else self.inline(x)
            for x in getattr(node, "indices", ())
        ]
        return self.notation.symbol(self.written.spell(name), indices)

    def _product(self, left: n.Expr, right: n.Expr) -> str:
        first = fenced(self(left)) if isinstance(left, n.Reduction) else self.factor(left)
        second = self.factor(right, ATOM if isinstance(right, n.Unary) else PRODUCT)
        if "1" in (first, second):
            return second if first == "1" else first
        if second.startswith("-"):
            second = fenced(second)
        touching = re.match(r"[0-9]", second) or (
            first[-1].isdigit() and second.startswith(r"\frac")
        )
        return first + (r" \cdot " if touching else r"\,") + second

    def _power(self, left: n.Expr, right: n.Expr) -> str:
        base = self.factor(left, ATOM)
        is_wide = isinstance(left, n.Labelled | n.Reduction | n.Number | n.Name | n.Index)
        if is_wide and ("^" in base or isinstance(left, n.Labelled | n.Reduction)):
            base = fenced(base)
        return (
            f"{{{base}}}^{{{self.inline(right)}}}"
            if base.endswith("}") and "^" in base
            else f"{base}^{{{self.inline(right)}}}"
        )

    def _cases(self, node: n.If) -> str:
        rows = []
        last: n.Expr = node
        while isinstance(last, n.If):
            rows.append((self(last.then), r"\text{if }" + self.condition(last.condition)))
            last = last.otherwise
        if self._inline:
            return fenced(
                ",\\ ".join(f"{a}\\ {b}" for a, b in rows) + r",\ \text{else }" + self(last)
            )
        rows.append((self(last), r"\text{otherwise}"))
        body = r" \\[1ex] ".join(rf"\displaystyle {value} & {when}" for value, when in rows)
        return rf"\begin{{cases}} {body} \end{{cases}}"

    def over(self, binder: n.Binder) -> str:
        variable = self(binder.variable)
        if isinstance(binder.group, n.Range):
            return rf"{variable} = {self.inline(binder.group.low)},\dots,{self.inline(binder.group.high)}"
        return rf"{variable} \in \text{{{text.words(self.written.spell(binder.group))}}}"

    def _reduction(self, node: n.Reduction) -> str:
        lines = [*map(self.over, node.binders)]
        lines += [self.inline(node.condition, self.condition)] if node.condition else []
        under = lines[0] if len(lines) == 1 else r"\substack{" + r" \\ ".join(lines) + "}"
        sign = _REDUCTIONS.get(node.function.id, r"\operatorname*{mean}")
        return f"{sign}_{{{under}}} {self.factor(node.body)}"

    def _call(self, node: n.Call) -> str:
        name, arguments = n.base_name(node.callee), node.arguments
        if name.full in self.written.values or name.id.startswith("Delta_"):
            return self(node.callee) + self._arguments(arguments)
        if name.id in ("rate", "count"):
            return self.of_process(rf"\operatorname{{{name.id}}}", arguments[0])
        if name.id in _FENCES:
            return fenced(self(arguments[0]), *_FENCES[name.id])
        match name.id:
            case "sqrt" | "cbrt":
                return rf"\sqrt{'[3]' * (name.id == 'cbrt')}{{{self(arguments[0])}}}"
            case "pow":
                return self._power(*arguments)
            case "mean":
                return rf"\overline{{{self(arguments[0])}}}"
            case "prob":
                return r"\Pr" + fenced(self.condition(arguments[0]))
            case "log" if len(arguments) == 2:
                return rf"\log_{{{self.inline(arguments[1])}}}" + self._arguments(arguments[:1])
        return (_OPERATORS.get(name.id) or operator(name.id)) + self._arguments(arguments)

    def _arguments(self, arguments: Sequence[n.Expr]) -> str:
        return fenced(", ".join(self.factor(argument, IF) for argument in arguments))

    def of_process(self, symbol: str, process: n.Expr) -> str:
        """A symbol that belongs to a process, such as its rate."""
        assert isinstance(process, n.Name | n.Index)
        name = self.written.spell(n.base_name(process))
        below = [
            rf"\text{{{text.words(name)}}}",
            *map(self._small, getattr(process, "indices", ())),
        ]
        return f"{symbol}_{{{','.join(below)}}}"

    def responses_used(self) -> list[s.Function]:
        in_force = tuple(x for x in self.written.each(s.Named) if not isinstance(x, s.Choice))
        calls = (x.callee for x in n.walk(in_force) if isinstance(x, n.Call))
        used = {x.id for x in calls if isinstance(x, n.Name) and x.full not in self.written.values}
        return [function for function in responses() if function.target.name.id in used]


def operator(name: str) -> str:
    return rf"\operatorname{{{text.words(name)}}}"
