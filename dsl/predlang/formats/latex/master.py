"""The equation of the Markov view: a master equation, or one for a density."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from predlang.formats.latex.formulas import Formulas, equation, fenced
from predlang.syntax import nodes as n
from predlang.syntax import statements as s
from predlang.views.balance import STATES, Effect, product, signed_terms, total

Term = tuple[int, str]
Flux = Callable[[dict[str, n.Expr]], str]  # rate times probability, with some states moved


class MasterEquation:
    def __init__(self, formulas: Formulas, continuous: str | None) -> None:
        self._tex, self._written = formulas, formulas.written
        written = self._written
        states = written.each(*STATES)
        self._continuous = continuous and continuous.partition("[")[0]
        self._is_vector = len(states) > 4 or any(state.target.slots for state in states)
        self._states = [] if self._is_vector else [state.target.name for state in states]
        self._density = formulas(written.unused_name("pP" if continuous else "PpQ", set()))
        self._earlier = written.unused_name("yuv", set())
        self._rate = formulas(
            written.unused_name("λρκ", {"λ"} if "lambda" in written.values else set())
        )
        self._named_rates: list[str] = []
        self.described: list[s.Process] = []  # processes whose effect needs a sentence

    def introduction(self) -> str:
        if self._is_vector:
            law = "density" if self._continuous else "probability"
            return rf"The {law} ${self._at()}$ of the vector $\mathbf{{x}}$ of all states obeys"
        names = ", ".join(map(self._tex, self._states))
        law = "probability density" if self._continuous else "probability"
        return f"The {law} ${self._at()}$ of ${names}$ obeys"

    def rows(self) -> list[str]:
        terms = list(self._drift())
        for process in self._written.each(s.Process):
            if (rate := self._written.rate(process)) and not self._is_smooth(process):
                terms += self._jumps(process, rate)
        change = r"\partial " if self._continuous else r"\mathrm{d}"
        left = rf"\frac{{{change}{self._at()}}}{{{change}t}}"
        return [equation(left, terms or [(1, "0")]), *self._named_rates]

    def _arguments(self, moved: dict[str, n.Expr]) -> str:
        if self._is_vector:
            return r"(\mathbf{x}')" if moved else r"(\mathbf{x})"
        return fenced(", ".join(self._tex(moved.get(x.full, x)) for x in self._states))

    def _at(self, moved: dict[str, n.Expr] | None = None) -> str:
        return self._density + self._arguments(moved or {})

    def _is_smooth(self, process: s.Named) -> bool:
        touched = {n.base_name(effect.state).full for effect in self._written.effects(process)}
        return isinstance(process, s.Flow) and touched == {self._continuous}

    def _drift(self) -> Iterator[Term]:
        written = self._written
        smooth = [x for x in written.each(s.Flow) if self._is_smooth(x)]
        for balance in written.balances([*written.each(s.Derivative, s.Clearing), *smooth]):
            if n.base_name(balance.state).full == self._continuous:
                terms = signed_terms(balance.rate)
                sign = 1 if all(sign < 0 for sign, _ in terms) else -1
                speed = self._tex.factor(total([(-sign * own, term) for own, term in terms]))
                slope = rf"\frac{{\partial}}{{\partial {self._tex(balance.state)}}}"
                yield sign, rf"{slope}\bigl[{speed}\,{self._at()}\bigr]"

    def _jumps(self, process: s.Process, rate: n.Expr) -> list[Term]:
        name, binders = self._written.indexed(process.target)
        symbol = self._tex.of_process(self._rate, name)
        inline = self._is_explicit(rate) and not self._is_vector
        if not inline:
            left, remark = symbol + self._arguments({}), ", ".join(map(self._tex.over, binders))
            self._named_rates.append(equation(left, self._tex.terms(rate), remark))

        def flux(moved: dict[str, n.Expr]) -> str:
            if not inline:
                return rf"{symbol}{self._arguments(moved)}\,{self._at(moved)}"
            there = n.rewritten(rate, lambda x: moved.get(getattr(x, "full", "")))
            return rf"{self._tex.factor(there)}\,{self._at(moved)}"

        gains = self._shifted(process, flux) or [self._general(process, name, flux)]
        over = "".join(rf"\sum_{{{self._tex.over(binder)}}} " for binder in binders)
        return [(-1, over + flux({})), *((1, over + gain) for gain in gains)]

    def _is_explicit(self, rate: n.Expr) -> bool:
        """Whether every state that a rate depends on can be seen in it."""
        waiting, seen = [rate], set()
        while waiting:
            tree = waiting.pop()
            own = {
                argument.name.full
                for argument in getattr(tree, "arguments", ())
                if isinstance(argument, s.Argument)
            }
            for node in n.walk(getattr(tree, "value", tree) if isinstance(tree, s.Named) else tree):
                if isinstance(node, n.Name) and node.full not in own:
                    if node.id == "rate" or (tree is not rate and self._written.is_state(node)):
                        return False
                    found = self._written.values.get(node.full)
                    if isinstance(found, s.Definition | s.Function) and node.full not in seen:
                        seen.add(node.full)
                        waiting.append(found)  # type: ignore[arg-type]
        return sum(1 for _ in n.walk(rate)) <= 10

    def _shifted(self, process: s.Process, flux: Flux) -> list[str]:
        """The gain by a process that moves each state by a fixed amount."""
        effects = list(self._written.effects(process))
        if isinstance(process, s.Capture):
            effects = [replace(effects[0], size=process.amount)]
        if self._is_vector or not all(self._is_fixed(process, effect) for effect in effects):
            return []
        moved: dict[str, n.Expr] = {}
        for effect in effects:
            name = n.base_name(effect.state).full
            moved[name] = n.Binary(
                "-" if effect.sign > 0 else "+", moved.get(name, effect.state), product(effect.size)
            )
        high = self._written.upper_bound(process.state) if isinstance(process, s.Capture) else None
        if high is None:
            return [flux(moved)]
        # What would pass the upper bound lands on it.
        (name,), tex = moved, self._tex
        state, lowest = tex(effects[0].state), tex(n.Binary("-", high, product(effects[0].size)))
        earlier, spill = tex(self._earlier), flux({name: self._earlier})
        if name == self._continuous:
            spike = r"\delta" + fenced(tex(n.Binary("-", effects[0].state, high)))
            return [
                flux(moved),
                rf"{spike} \int_{{{lowest}}}^{{{tex(high)}}} {spill}\,\mathrm{{d}}{earlier}",
            ]
        return [
            flux(moved),
            rf"\mathbf{{1}}_{{\{{{state} = {tex(high)}\}}}} \sum_{{{earlier} > {lowest}}} {spill}",
        ]

    def _is_fixed(self, process: s.Process, effect: Effect) -> bool:
        if isinstance(process, s.Event) and not self._written.has_plain_actions(process):
            return False
        size, state = effect.size, n.base_name(effect.state).full
        if size is None or not self._written.is_constant(size):
            return size is None
        is_rounded = isinstance(size, n.Call) and getattr(size.callee, "id", "") in (
            "round",
            "floor",
            "ceil",
        )
        return state == self._continuous or is_rounded or getattr(size, "text", "").isdigit()

    def _general(self, process: s.Process, name: n.Expr, flux: Flux) -> str:
        self.described.append(process)
        before = {x.full: n.Name(f"{x.full}'") for x in self._states} or {"": name}
        earlier = ", ".join(map(self._tex, before.values())) if self._states else r"\mathbf{x}'"
        now = ", ".join(map(self._tex, self._states)) or r"\mathbf{x}"
        chance = self._tex.of_process(r"\mathcal{K}", name) + rf"({now} \mid {earlier})"
        gain = rf"{chance}\,{flux(dict(before))}"
        if self._continuous:
            return rf"\int {gain}\,\mathrm{{d}}({earlier})"
        return rf"\sum_{{{earlier}}} {gain}"
