"""IPOPT, by way of casadi, for a sparse nonlinear programme given by Python functions."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from symbolic.term import Array

from .functions import Functions
from .programme import ACCEPTABLE, DIVERGED, TOLERANCE, Outcome, first_barrier, first_distance

# After so many trial points that give NaN, IPOPT is only creeping up to the edge of the domain.
MAX_UNDEFINED = 400
# Neither casadi nor MUMPS is safe in threads, and a cluster's workers have several.
_one_at_a_time = threading.Lock()


class _Function(casadi.Callback):
    """A function of arrays that casadi can call. Its exceptions are kept in `raised`, not thrown through C++."""

    def __init__(
        self, function: Callable[..., Any], inputs: Sequence[Any], outputs: Sequence[Any], raised: list[BaseException]
    ) -> None:
        casadi.Callback.__init__(self)
        self._function, self._inputs, self._outputs, self._raised = function, inputs, outputs, raised
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return self._inputs[i]

    def get_sparsity_out(self, i: int) -> Any:
        return self._outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        values: Any = [np.nan] * len(results)
        try:
            if not self._raised:
                values = self._function(
                    *(np.array(np.frombuffer(a)) if a is not None and len(a) else None for a in arguments)
                )
        except BaseException as error:
            self._raised.append(error)
        for result, value in zip(results, values, strict=True):
            if result is not None and len(result):
                np.frombuffer(result)[:] = value
        return 0


def minimise(programme: Functions, x: Array, warm: bool, max_iterations: int, tick: Callable[[], object]) -> Outcome:
    """Solve from x, which is `warm` if it is nearly the solution. `tick` is called every iteration, and may raise."""
    with _one_at_a_time:
        return _minimised(programme, x, warm, max_iterations, tick)


def _minimised(programme: Functions, x: Array, warm: bool, max_iterations: int, tick: Callable[[], object]) -> Outcome:
    variables, none, one, rows = (casadi.Sparsity.dense(k, 1) for k in (len(x), 0, 1, len(programme.floor)))
    jacobian, hessian = (
        casadi.Sparsity(*pattern.shape, pattern.indptr.tolist(), pattern.indices.tolist())
        for pattern in (programme.jacobian_pattern, programme.hessian_pattern)
    )
    raised: list[BaseException] = []

    def second(x: Array, _: None, cost_factor: Array, multipliers: Array) -> list[Array]:
        tick()
        return [programme.hessian(x, cost_factor[0], multipliers)]

    def function(body: Callable[[Array], Any], *outputs: Any) -> _Function:
        return _Function(lambda x, _: body(x), (variables, none), outputs, raised)

    undefined = 0

    def trial(x: Array) -> tuple[float, Array]:
        nonlocal undefined
        f, _, c = programme.values(x) if undefined < MAX_UNDEFINED else (np.nan, None, programme.floor + np.nan)
        undefined += not np.isfinite(f + c.sum())
        return f, c

    values = function(trial, one, rows)
    derivatives = {
        "grad_f": function(lambda x: programme.values(x)[:2], one, variables),
        "jac_g": function(lambda x: (programme.values(x)[2], programme.jacobian(x)), rows, jacobian),
        "hess_lag": _Function(second, (variables, none, one, rows), (hessian,), raised),
    }
    settings = {
        "option_file_name": "",  # an ipopt.opt in the working folder belongs to some other program
        "print_level": 0,
        "sb": "yes",
        "max_iter": max_iterations,
        "tol": TOLERANCE,
        "acceptable_tol": ACCEPTABLE,
        "nlp_scaling_method": "none",
        "bound_relax_factor": 0.0,
        "diverging_iterates_tol": DIVERGED,
        "mu_init": first_barrier(warm),
        "bound_push": first_distance(warm),
        "bound_frac": first_distance(warm),
        "mumps_permuting_scaling": 0,
    }
    quiet = dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "error_on_fail"), False)
    unknowns = casadi.MX.sym("x", len(x))
    f, c = values(unknowns, casadi.MX(0, 1))
    options = {**derivatives, **quiet, "no_nlp_grad": True, "ipopt": settings}
    solver = casadi.nlpsol("direct", "ipopt", {"x": unknowns, "f": f, "g": c}, options)
    found = solver(x0=x, lbx=programme.lower, ubx=programme.upper, lbg=programme.floor, ubg=0)
    if raised:
        raise raised[0]
    return Outcome(solver.stats()["return_status"], *(found[key].full().ravel() for key in ("x", "lam_g", "lam_x")))
