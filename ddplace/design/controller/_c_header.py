"""Write a stepper as one C99 header. The equations are those of `_stepper.py`.

Each product of a matrix and a vector is written out term by term. The zeros then cost nothing, and the numbers stay in
the program's memory, which on a small microcontroller is many times larger than its RAM.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from string import Template

from ..._errors import DdplaceError, check_choice
from ..._types import Array
from ._stepper import STATE_BOUND, Stepper

# A name that starts with an underscore is reserved in C, and one with two in a row in C++.
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")
# These characters cannot end a comment, start one, join two lines or form a trigraph.
_UNSAFE = re.compile(r"[^A-Za-z0-9 _.,:;()\[\]{}<>=+\-%&#@!'^|~$/]")
# The range of single precision. Compilers warn of numbers beyond it, so smaller terms and wider limits are left out.
_SMALLEST_FLOAT = 1e-37
_LARGEST_FLOAT = 1e37

_HEADER = Template("""\
/* $name: a controller from ddplace, in C99 or C++. It allocates nothing and needs no library.
 *
$signals
 *
 *     ${name}_state state;
 *     ${name}_start(&state, y, u);            once, with the input u that is being applied
 *     ${name}_step(&state, y, setpoint, u);   $period
 *
 * All values are in the log's units. $order
 * A measurement that is NaN is bridged by the model. A set point stays in force while `setpoint` is a null
 * pointer or its entry is NaN. Do not compile with -ffast-math, which assumes that there is no NaN.
 * Define ${NAME}_REAL as float or double before including this file to choose the precision.
 */
#ifndef ${NAME}_DDPLACE_H
#define ${NAME}_DDPLACE_H

#ifndef ${NAME}_REAL
#define ${NAME}_REAL $real
#endif

#define ${NAME}_NSIGNALS $nsignals
#define ${NAME}_NINPUTS $ninputs
#define ${NAME}_NSETPOINTS $nsetpoints
#define ${NAME}_NSTATES $nstates
$period_macro
typedef ${NAME}_REAL ${name}_real;
#define ${NAME}_C(number) ((${name}_real)(number))

typedef struct {
    ${name}_real x[${NAME}_NSTATES]; /* the estimated state and disturbances, and an offset on each input */
    ${name}_real r[$setpoint_room]; /* the set points, less the operating point */
} ${name}_state;

/* False for NaN too. */
static inline int ${name}_within(${name}_real value, ${name}_real bound)
{
    return value > -bound && value < bound;
}

static inline ${name}_real ${name}_clip(${name}_real value, ${name}_real low, ${name}_real high)
{
    return value < low ? low : (value > high ? high : value);
}

/* Take over smoothly from the input u. Returns 1. If a value is not valid it returns 0 and changes nothing:
 * call it again with the next sample, and do not step until it has returned 1. */
static inline int ${name}_start(${name}_state *state, const ${name}_real *y, const ${name}_real *u)
{
    ${name}_real *x = state->x;
    ${name}_real dy[${NAME}_NSIGNALS], du[${NAME}_NINPUTS];

$start
    return 1;
}

/* Write the next input to u. */
static inline void ${name}_step(
    ${name}_state *state, const ${name}_real *y, const ${name}_real *setpoint, ${name}_real *u)
{
    ${name}_real *x = state->x, *r = state->r;
    ${name}_real dy[${NAME}_NSIGNALS], e[${NAME}_NSIGNALS];
    ${name}_real wanted[${NAME}_NINPUTS], du[${NAME}_NINPUTS], cut[${NAME}_NINPUTS];
    ${name}_real next[${NAME}_NSTATES];
    int i, gaps = 0;

$step
    for (i = 0; i < ${NAME}_NSTATES; i++) {
        x[i] = ${name}_clip(next[i], -$bound, $bound);
    }
}

#undef ${NAME}_C
#endif
""")


def c_header(stepper: Stepper, name: str, real: str) -> str:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise DdplaceError(
            f"name={name!r} cannot start the names of C functions. Pass a letter followed by letters, digits and "
            'single underscores, such as "heater".'
        )
    check_choice("real", real, ("double", "float"))
    code = _Code(stepper, name)
    known_period = stepper.dt is not True
    return _HEADER.substitute(
        name=name,
        NAME=name.upper(),
        real=real,
        signals="\n".join(f" * {line}" for line in _signal_lines(stepper)),
        period=f"every {name.upper()}_PERIOD" if known_period else "at the log's sampling period",
        period_macro=f"#define {name.upper()}_PERIOD {float(stepper.dt)!r}\n" if known_period else "",
        order="Apply u, then measure y, then step." if stepper.late else "Measure y, then step, then apply u.",
        nsignals=len(stepper.y_eq),
        ninputs=len(stepper.u_eq),
        nsetpoints=len(stepper.tracked),
        nstates=len(stepper.A),
        setpoint_room=max(len(stepper.tracked), 1),  # C has no empty arrays
        start=_indented(code.start()),
        step=_indented(code.step()),
        bound=code.constant(STATE_BOUND),
    )


class _Code:
    """The statements of the two functions."""

    def __init__(self, stepper: Stepper, name: str) -> None:
        self._law = stepper
        self._name = name

    def constant(self, value: float) -> str:
        return f"{self._name.upper()}_C({float(value)!r})"

    def start(self) -> list[str]:
        law = self._law
        lines = self._deviations()
        lines += [f"if (!{self._valid(f'dy[{i}]', i)}) return 0;" for i in range(len(law.y_eq))]
        for i, rest in enumerate(law.u_eq):
            lines.append(f"if (!{self._name}_within(u[{i}], {self.constant(_LARGEST_FLOAT)})) return 0;")
            lines.append(f"du[{i}] = u[{i}];")
            lines += self._limits(f"du[{i}]", i)
            lines.append(f"du[{i}] -= {self.constant(rest)};")
        lines += [f"x[{i}] = {self._sum(dy=law.start_y[i], du=law.start_u[i])};" for i in range(len(law.A))]
        lines += [f"state->r[{i}] = dy[{signal}];" for i, signal in enumerate(law.tracked)] or ["state->r[0] = 0;"]
        return lines

    def step(self) -> list[str]:
        law = self._law
        lines = [] if law.tracked else ["(void)setpoint;", "(void)r;"]
        for i, signal in enumerate(law.tracked):
            deviation = f"setpoint[{i}] - {self.constant(law.y_eq[signal])}"
            lines.append(f"if (setpoint && {self._valid(deviation, signal)}) r[{i}] = {deviation};")

        lines += ["", "/* Correct the estimate by the measurements. */", *self._deviations()]
        for i, row in enumerate(law.C):
            lines.append(f"if ({self._valid(f'dy[{i}]', i)}) e[{i}] = dy[{i}] - ({self._sum(x=row)});")
            lines.append(f"else {{ e[{i}] = 0; gaps += {law.gap_weights[i]:.0f}; }}")
        lines.append("if (gaps <= 1) {")
        lines += [f"    x[{i}] += {self._sum(e=row)};" for i, row in enumerate(law.M) if row.any()]
        lines.append("}")
        lines.append("(void)e;")

        lines += ["", "/* The input, within its limits. */"]
        for i, rest in enumerate(law.u_eq):
            lines.append(f"wanted[{i}] = {self.constant(rest)} + ({self._sum(r=law.N[i], x=-law.K[i])});")
            lines.append(f"u[{i}] = wanted[{i}];")
            lines += self._limits(f"u[{i}]", i)
            lines.append(f"du[{i}] = u[{i}] - {self.constant(rest)};")
            lines.append(f"cut[{i}] = u[{i}] - wanted[{i}];")
        lines.append("(void)cut;")

        lines += ["", "/* Predict the next state. */"]
        return lines + [f"next[{i}] = {self._sum(x=law.A[i], du=law.B[i], cut=law.W[i])};" for i in range(len(law.A))]

    def _deviations(self) -> list[str]:
        return [f"dy[{i}] = y[{i}] - {self.constant(rest)};" for i, rest in enumerate(self._law.y_eq)]

    def _valid(self, deviation: str, signal: int) -> str:
        return f"{self._name}_within({deviation}, {self.constant(min(self._law.y_bound[signal], _LARGEST_FLOAT))})"

    def _limits(self, variable: str, index: int) -> list[str]:
        sides = (("<", self._law.low[index]), (">", self._law.high[index]))
        return [
            f"if ({variable} {beyond} {self.constant(limit)}) {variable} = {self.constant(limit)};"
            for beyond, limit in sides
            if abs(limit) < _LARGEST_FLOAT
        ]

    def _sum(self, **rows: Array) -> str:
        """Return the sum of the products of each row with the C array of its name."""
        terms = [
            f"{array}[{i}]" if factor == 1 else f"{self.constant(factor)}*{array}[{i}]"
            for array, row in rows.items()
            for i, factor in enumerate(row)
            if abs(factor) > _SMALLEST_FLOAT
        ]
        return " + ".join(terms) or "0"


def _signal_lines(stepper: Stepper) -> list[str]:
    signals = stepper.signal_labels
    lines = [f"y[{i}]: {_quoted(label)}" for i, label in enumerate(signals)]
    lines += [f"setpoint[{i}]: for {_quoted(signals[signal])}" for i, signal in enumerate(stepper.tracked)]
    for i, label in enumerate(stepper.input_labels):
        lines.append(f"u[{i}]: {_quoted(label)}, from {stepper.low[i]:g} to {stepper.high[i]:g}")
    return lines


def _quoted(label: str) -> str:
    """Return a user's label as it may stand in a comment, with each unsafe character as its code point."""
    return '"' + _UNSAFE.sub(lambda found: f"<U+{ord(found[0]):04X}>", label) + '"'


def _indented(statements: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(
        110, initial_indent=" " * 4, subsequent_indent=" " * 8, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(statement) for statement in statements)
