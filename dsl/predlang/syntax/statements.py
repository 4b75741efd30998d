"""The syntax tree of statements and actions."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from predlang.syntax.nodes import Binder, Call, Expr, Index, Name, Node, Number, Range, Unit


@dataclass(frozen=True)
class Target(Node):
    """What a statement declares: `w`, `w[prey]`, `w[i in prey]` or `w[egg]`."""

    name: Name
    slots: tuple[Binder | Expr, ...] = ()


@dataclass(frozen=True)
class Statement(Node):
    pass


@dataclass(frozen=True)
class Named(Statement):
    """A statement that `replace` and `remove` can address."""

    keyword: ClassVar[str]
    space: ClassVar[str] = "value"
    target: Target
    description: str = field(default="", kw_only=True)

    @property
    def name(self) -> str:
        return self.target.name.full


# Declarations


@dataclass(frozen=True)
class Title(Statement):
    name: str
    title: str


@dataclass(frozen=True)
class Cite(Statement):
    text: str


@dataclass(frozen=True)
class Time(Statement):
    unit: Unit | None
    start: Expr | None
    until: Expr | None


@dataclass(frozen=True)
class View(Statement):
    name: Name


@dataclass(frozen=True)
class NewUnit(Statement):
    name: Name


@dataclass(frozen=True)
class Variable(Named):
    value: Expr
    unit: Unit | None = None
    range: Range | None = None
    free: bool = False
    integer: bool = False


@dataclass(frozen=True)
class Param(Variable):
    keyword = "param"


@dataclass(frozen=True)
class State(Variable):
    keyword = "state"


@dataclass(frozen=True)
class Mode(Variable):
    keyword = "mode"
    values: tuple[Name | Number, ...] = ()


@dataclass(frozen=True)
class Pick(Node):
    option: str
    argument: Expr | None = None
    written: str = ""  # the argument as text

    def __str__(self) -> str:
        return f"{self.option}({self.written})" if self.argument else self.option


@dataclass(frozen=True)
class Stage(Variable):
    keyword = "stage"
    lasts: Expr | None = None
    law: Pick | None = None
    population: Target | None = None  # filled in when the stages are laid out flat


@dataclass(frozen=True)
class Population(Named):
    keyword = "population"
    stages: tuple[Stage, ...]


@dataclass(frozen=True)
class Argument(Node):
    name: Name
    unit: Unit | None


@dataclass(frozen=True)
class Definition(Named):
    keyword = "definition"
    value: Expr
    unit: Unit | None = None
    output: bool = False


@dataclass(frozen=True)
class Function(Named):
    keyword = "function"
    arguments: tuple[Argument, ...]
    value: Expr
    unit: Unit | None = None


@dataclass(frozen=True)
class Group(Named):
    keyword = space = "group"
    members: tuple[Name | Number, ...] | Range


@dataclass(frozen=True)
class Row(Node):
    key: str
    values: tuple[Expr, ...]


@dataclass(frozen=True)
class Table(Named):
    keyword = "table"
    arguments: tuple[Argument, ...]
    unit: Unit | None
    kind: Name
    rows: tuple[Row, ...] = ()
    file: Path | None = None


@dataclass(frozen=True)
class Window(Named):
    keyword = "window"
    period: Expr
    opens: Expr
    closes: Expr


@dataclass(frozen=True)
class History(Named):
    keyword = space = "history"
    value: Expr


@dataclass(frozen=True)
class Observe(Named):
    keyword = space = "observe"
    distribution: Call


# Processes


@dataclass(frozen=True)
class Derivative(Named):
    keyword = space = "equation"
    rate: Expr


@dataclass(frozen=True)
class Clearing(Named):
    keyword = space = "clearing"
    rate: Expr


@dataclass(frozen=True)
class Process(Named):
    space = "process"
    guard: Expr | None


@dataclass(frozen=True)
class Capture(Process):
    keyword = "capture"
    rate: Expr
    amount: Expr
    state: Name | Index


@dataclass(frozen=True)
class Flow(Process):
    keyword = "flow"
    left: Expr | None
    right: Expr | None
    rate: Expr


@dataclass(frozen=True)
class At(Node):
    rate: Expr


@dataclass(frozen=True)
class On(Node):
    times: tuple[Expr, ...]


@dataclass(frozen=True)
class Every(Node):
    period: Expr
    first: Expr | None
    last: Expr | None


@dataclass(frozen=True)
class Assign(Node):
    target: Target
    op: str
    value: Expr


@dataclass(frozen=True)
class Draw(Node):
    target: Target
    distribution: Call


@dataclass(frozen=True)
class Let(Node):
    name: Name
    value: Expr


@dataclass(frozen=True)
class Do(Node):
    event: Name | Index


@dataclass(frozen=True)
class Stop(Node):
    pass


Action = Assign | Draw | Let | Do | Stop


@dataclass(frozen=True)
class Event(Process):
    keyword = "event"
    timing: At | On | Every | None  # with none, the guard is the trigger
    actions: tuple[Action, ...]


# Swapping and composing


@dataclass(frozen=True)
class Option(Node):
    name: str
    description: str
    statements: tuple[Statement, ...]


@dataclass(frozen=True)
class Choice(Named):
    keyword = space = "choice"
    options: tuple[Option, ...]


@dataclass(frozen=True)
class Use(Statement):
    target: Target
    pick: Pick


@dataclass(frozen=True)
class Set(Statement):
    target: Target
    value: Expr


@dataclass(frozen=True)
class Replace(Statement):
    statement: Named

    @property
    def target(self) -> Target:
        return self.statement.target


@dataclass(frozen=True)
class Remove(Statement):
    target: Target
    kind: str | None  # a statement's keyword, where the name alone could mean two


@dataclass(frozen=True)
class Path(Node):
    text: str
    quoted: bool


@dataclass(frozen=True)
class Include(Statement):
    path: Path


@dataclass(frozen=True)
class Part(Named):
    keyword = space = "part"
    path: Path
    steady: bool
    bindings: tuple[Set, ...]
