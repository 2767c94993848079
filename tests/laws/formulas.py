"""Evaluates the generator's formulas in plain NumPy, with no help from dsim."""

import ast
import operator
import re

import numpy as np

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "max": np.maximum}


def evaluate(formula, read, coefficients=None):
    """The formula's value, where `read(name, shift)` gives a variable at a lead or lag."""
    numbers = re.sub(r"\{(\w+)\}", lambda found: f"({float(coefficients[found[1]])!r})", formula)

    def value(node):
        match node:
            case ast.Constant(number):
                return number
            case ast.Name(name):
                return read(name, 0)
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, sign, right):
                return OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(name), arguments) if name in FUNCTIONS:
                return FUNCTIONS[name](*map(value, arguments))
            case ast.Call(ast.Name(name), [shift]):
                return read(name, ast.literal_eval(shift))
        raise ValueError(f"cannot evaluate {formula}")

    return value(ast.parse(numbers, mode="eval").body)


def on_frame(formula, frame):
    """The formula in each period of a frame."""
    return evaluate(formula, lambda name, shift: frame[name].shift(-shift))


def implied_error(equation, read, coefficients):
    """Left less right, and under autoregressive errors the innovation of that."""
    prefix = f"{equation.variable}."
    own = {k.removeprefix(prefix): v for k, v in coefficients.items() if k.startswith(prefix)}
    gap = f"({equation.left}) - ({equation.right})"
    error = evaluate(gap, read, own)
    if not equation.ar:
        return error
    return error - own["rho1"] * evaluate(gap, lambda name, shift: read(name, shift - 1), own)
