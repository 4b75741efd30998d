"""A SymPy expression as .pred text, to be pasted into a model."""

from sympy import Expr
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

_NAMES = {"Max": "max", "Min": "min", "Abs": "abs", "LambertW": "lambertw", "ceiling": "ceil"}


class _Printer(StrPrinter):
    def _print_Function(self, expr: Expr) -> str:
        name = type(expr).__name__
        if name == "Lookup":
            return f"{expr.args[0]}({self._print(expr.args[1])})"
        return f"{_NAMES.get(name, name)}({self.stringify(expr.args, ', ')})"

    _print_Max = _print_Min = _print_Abs = _print_Function

    def _print_Float(self, expr: Expr) -> str:
        return f"{float(expr):.15g}"

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, _: Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, _: Expr) -> str:
        return "-inf"

    def _print_Relational(self, expr: Expr) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: Expr) -> str:
        return self.stringify(expr.args, " and ", PRECEDENCE["And"])

    def _print_Or(self, expr: Expr) -> str:
        return self.stringify(expr.args, " or ", PRECEDENCE["Or"])

    def _print_Not(self, expr: Expr) -> str:
        return f"not ({self._print(expr.args[0])})"

    def _print_Piecewise(self, expr: Expr) -> str:
        *branches, (last, _) = expr.args
        cases = "".join(f"if {self._print(y)} then {self._print(x)} else " for x, y in branches)
        return f"({cases}{self._print(last)})"


def as_text(expr: Expr) -> str:
    return _Printer().doprint(expr).replace("**", "^")
