"""Controls that have no effect in some phase, such as the direction of the thrust while a rocket coasts.

Every admissible value is then optimal, and H cannot choose one. So such a control is held at a constant.
"""

from collections.abc import Mapping, Sequence

from sympy import Expr, Symbol

from .calculus import Calculus


def idle_controls(
    controls: Sequence[Symbol],
    driven: Sequence[Expr],
    forms: Sequence[Expr],
    calculus: Calculus,
    constants: Mapping[Symbol, float],
) -> list[Symbol]:
    """Those that change nothing that is `driven`, and share the constraints' `forms` only with one another."""
    idle = {u for u in controls if all(calculus.vanishes(calculus.diff(part, u), constants) for part in driven)}
    variables = [calculus.inputs(form) - constants.keys() for form in forms]
    while tied := {u for own in variables if not own <= idle for u in own & idle}:
        idle -= tied
    return [u for u in controls if u in idle]
