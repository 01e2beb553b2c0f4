"""A UFL expression at one quadrature point, compiled to C that takes several cells to a vector.

UFL differentiates, and FFCx breaks the result into scalar operations. Each becomes one line.
"""

import ctypes
import math
from collections.abc import Callable

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from mqlv_fem.core.arrays import Array
from mqlv_fem.elements.compiler import address, c_files, compiled, definitions
from mqlv_fem.errors import InputError
from mqlv_fem.materials.functions import Expr

_LONGEST_PRODUCT = 8

_VALUES = {
    "Sum": "{} + {}",
    "Product": "{} * {}",
    # The compiler then finds each reciprocal and each logarithm once.
    "Division": "{} * (1 / {})",
    "Power": "power({0}, vector_log({0}), {1})",
    "Sqrt": "vector_sqrt({})",
    "Exp": "vector_exp({})",
    "Ln": "vector_log({})",
    "Conditional": "choose({}, {}, {})",
    "Abs": "EVERY_LANE(fabs({}[lane]))",
    "MinValue": "choose((mask)({0} < {1}), {0}, {1})",
    "MaxValue": "choose((mask)({0} > {1}), {0}, {1})",
    "Atan2": "EVERY_LANE(atan2({}[lane], {}[lane]))",
    "BesselJ": "EVERY_LANE(jn({}[lane], {}[lane]))",
    "BesselY": "EVERY_LANE(yn({}[lane], {}[lane]))",
} | {
    name: f"EVERY_LANE({name.lower()}({{}}[lane]))"
    for name in ("Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh", "Asin", "Acos", "Atan", "Erf")
}
_CONDITIONS = {"AndCondition": "{} & {}", "OrCondition": "{} | {}", "NotCondition": "~{}"} | {
    name: f"(mask)({{}} {sign} {{}})"
    for name, sign in {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NE": "!="}.items()
}


class PointFunction:
    """An expression of one vector of inputs, of which the first `varying` differ from point to point.

    `key` stands for the `expression`, which is derived only if the cache does not have it.
    `on_vectors` and `on_rows` are its addresses, for other C code.
    """

    def __init__(
        self, key: object, shape: tuple[int, ...], varying: int, expression: Callable[[], Expr]
    ) -> None:
        self.shape, self.width, self._varying = shape, math.prod(shape), varying
        head = definitions({"INPUTS": varying, "OUTPUTS": self.width}, {})
        head += "\n" + c_files(np.float64, "vectors.h", "functions.h")
        self._library = compiled((key, head, ufl.__version__), lambda: head + _source(expression(), varying))
        self.on_vectors = ctypes.cast(self._library.on_vectors, ctypes.c_void_p)
        self.on_rows = ctypes.cast(self._library.on_rows, ctypes.c_void_p)

    def __call__(self, constants: Array, inputs: Array) -> Array:
        """At each row of `inputs`."""
        assert inputs.shape[1:] == (self._varying,)
        values = np.empty((len(inputs), *self.shape))
        self._library.on_rows(
            address(constants), ctypes.c_long(len(inputs)), address(inputs), address(values)
        )
        return values


def _source(expression: Expr, inputs: int) -> str:
    from ffcx.ir.analysis.graph import build_scalar_graph

    graph = build_scalar_graph(remove_complex_nodes(expand_derivatives(expression)))
    once, each_point, varying = list[str](), list[str](), set[int]()
    for number, node in graph.nodes.items():
        operation, operands = node["expression"], graph.out_edges[number]
        if varying.intersection(operands) or _input_index(operation) in range(inputs):
            varying.add(number)
        kind = "mask" if type(operation).__name__ in _CONDITIONS else "vec"
        line = f"const {kind} t{number} = {_operation(operation, [f't{each}' for each in operands], inputs)};"
        (each_point if number in varying else once).append(line)
        each_point += [f"out[{component}] = t{number};" for component in node.get("component", [])]
    return "\n".join(
        [
            "void on_vectors(const double *constants, const vec *in, vec *restrict out, int points) {",
            *once,
            "for (; points--; in += INPUTS, out += OUTPUTS) {",
            *each_point,
            "}}",
        ]
    )


def _input_index(operation: Expr) -> int | None:
    return int(operation.ufl_operands[1][0]) if isinstance(operation, ufl.classes.Indexed) else None


def _operation(operation: Expr, operands: list[str], inputs: int) -> str:
    name = type(operation).__name__
    if (index := _input_index(operation)) is not None:
        return f"in[{index}]" if index < inputs else f"constant(constants[{index - inputs}])"
    if isinstance(operation, ufl.classes.ConstantValue):
        return f"constant({str(float(operation)).replace('inf', 'INFINITY')})"
    if name == "Power" and isinstance(operation.ufl_operands[1], ufl.classes.ScalarValue):
        exponent = float(operation.ufl_operands[1])
        if exponent.is_integer() and 0 < abs(exponent) <= _LONGEST_PRODUCT:
            product = " * ".join(operands[:1] * abs(int(exponent)))
            return product if exponent > 0 else f"1 / ({product})"
    if name not in _VALUES | _CONDITIONS:
        raise InputError(f"material: the law uses {name}, which cannot be compiled")
    return (_VALUES | _CONDITIONS)[name].format(*operands)
