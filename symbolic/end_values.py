"""What end conditions and a terminal cost are written in."""

import sympy
from sympy import Expr, Symbol

from . import names


def initial(state: Symbol) -> Symbol:
    """The value of a state at the start of the interval, for a problem's `boundary` and `terminal`.

    Parameters
    ----------
    state : sympy.Symbol
        The state.

    Returns
    -------
    sympy.Symbol

    Examples
    --------
    >>> import pmp, sympy
    >>> pmp.initial(sympy.Symbol("x")) >= 1
    x(t0) >= 1
    """
    return sympy.Symbol(names.initial(state.name))


def final(state: Symbol) -> Symbol:
    """The value of a state at the end of the interval, for a problem's `boundary` and `terminal`.

    Parameters
    ----------
    state : sympy.Symbol
        The state.

    Returns
    -------
    sympy.Symbol

    Examples
    --------
    A periodic state:

    >>> import pmp, sympy
    >>> x = sympy.Symbol("x")
    >>> sympy.Eq(pmp.final(x), pmp.initial(x))
    Eq(x(tf), x(t0))
    """
    return sympy.Symbol(names.final(state.name))


def before(state: Symbol, event: Symbol) -> Symbol:
    """The value of a state just before an event, for a problem's `boundary` and `terminal`.

    Parameters
    ----------
    state : sympy.Symbol
        The state.
    event : sympy.Symbol
        The event's key in the problem's `events`.

    Returns
    -------
    sympy.Symbol

    Examples
    --------
    >>> import pmp, sympy
    >>> pmp.before(*sympy.symbols("x gate")) >= 1
    x(gate) >= 1
    """
    return sympy.Symbol(names.before(state.name, event.name))


INTEGRAL = sympy.Function("integral")


def integral(integrand: Expr | float) -> Expr:
    """An integral over the whole interval, for a problem's `boundary` and `terminal`.

    Each becomes a further state, named `integral_1`, `integral_2` and so on, which starts at zero.

    Parameters
    ----------
    integrand : expression
        In the time, the states and the controls.

    Returns
    -------
    sympy.Expr

    Examples
    --------
    The farthest that a mass gets on a given effort, and what one more unit of effort would add:

    >>> import pmp, sympy
    >>> t, x, v, u = sympy.symbols("t x v u")
    >>> problem = pmp.Problem(
    ...     interval=(t, 0, 1), dynamics={x: v, v: u}, controls=[u], terminal=x, maximize=True,
    ...     start={x: 0, v: 0}, boundary=[pmp.integral(u**2) <= 3],
    ... )
    >>> solution = pmp.solve(problem)
    >>> round(solution.objective, 6), round(solution.boundary_multipliers["boundary.0"], 6)
    (1.0, 0.166667)
    """
    return INTEGRAL(integrand)
