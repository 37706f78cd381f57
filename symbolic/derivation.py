"""The symbolic steps of Pontryagin's principle, shared by the printed conditions and the compiled code.

The cost is minimised, a constraint is g >= 0, and H = L + λ·f − μ·g.
"""

from collections.abc import Sequence
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from .errors import NotHandled
from .form import Constraint
from .model import Model, written_out

HIGHEST_ORDER = 2


class Derivation:
    """For one phase of a model."""

    def __init__(self, model: Model, phase: int = 0) -> None:
        self.model, self.calculus, self.phase = model, model.calculus, phase
        self.rates, self._integral = model.phases[phase].rates, model.phases[phase].integral
        self._time_derivatives: dict[int, list[Expr]] = {}
        self._switching: dict[object, list[Expr]] = {}
        self._has_control: dict[Expr, bool] = {}

    @cached_property
    def hamiltonian(self) -> Expr:
        """L + λ·f, without the constraints."""
        pairs = zip(self.model.adjoints, self.rates.values(), strict=True)
        return sympy.Add(self._integral, *(adjoint * rate for adjoint, rate in pairs))

    @cached_property
    def jump_lagrangian(self) -> Expr:
        """λ·(y⁺ − y) at the event that ends the phase, with the states from before it and the adjoints from after."""
        adjoints = dict(zip(self.model.states, self.model.adjoints, strict=True))
        return sympy.Add(*(adjoints[y] * change for y, change in self.model.events[self.phase].changes.items()))

    @cached_property
    def endpoint_lagrangian(self) -> Expr:
        """Φ − ν·ψ. Its derivatives by the end values are the transversality conditions."""
        pairs = zip(self.model.end_multipliers, self.model.end_conditions, strict=True)
        terms = [sympy.Mul(-1, nu, condition.expression, evaluate=False) for nu, condition in pairs]
        return sympy.Add(self.model.terminal, *terms, evaluate=False)

    def depends(self, expression: Expr, variables: Sequence[Symbol]) -> bool:
        partials = self.calculus.gradient(expression, variables).values()
        return not all(self.calculus.vanishes(partial, self.model.constants) for partial in partials)

    def is_mixed(self, constraint: Constraint) -> bool:
        if constraint.form not in self._has_control:
            self._has_control[constraint.form] = not self.calculus.inputs(constraint.form).isdisjoint(
                self.model.controls
            )
        return self._has_control[constraint.form]

    def along_dynamics(self, expression: Expr) -> Expr:
        return self.calculus.along(expression, self._clock | self.rates)

    def time_derivatives(self, index: int) -> list[Expr]:
        """A constraint and its derivatives along the dynamics, up to the first that has a control."""
        if index not in self._time_derivatives:
            constraint = self.model.constraints[index]
            chain = [written_out(constraint)]
            while not self.depends(chain[-1], self.model.controls):
                if len(chain) > HIGHEST_ORDER:
                    raise NotHandled(
                        f"{constraint.name} is a state constraint of order higher than {HIGHEST_ORDER}, and its "
                        "boundary arcs are not handled; constrain a lower derivative, or relax it until it only touches"
                    )
                chain.append(self.along_dynamics(chain[-1]))
            self._time_derivatives[index] = chain
        return self._time_derivatives[index]

    def switching(self, control: int, active: Sequence[int], singular: Sequence[int]) -> list[Expr]:
        """∂H/∂u and its time derivatives, up to the first that has u, on an arc with these constraints and controls."""
        if (key := (control, *active, None, *singular)) not in self._switching:
            self._switching[key] = self._derive_switching(control, active, singular)
        return self._switching[key]

    def _derive_switching(self, control: int, active: Sequence[int], singular: Sequence[int]) -> list[Expr]:
        model, calculus = self.model, self.calculus
        free = [model.controls[i] for i in singular]
        hamiltonian, regular = self._reduced(active, [u for u in model.controls if u not in free])
        partials = calculus.gradient(hamiltonian, (*model.states, *model.adjoints, *model.controls))
        rates = dict(self._clock)
        for state, adjoint in zip(model.states, model.adjoints, strict=True):
            rates[state], rates[adjoint] = partials.get(adjoint, 0), -partials.get(state, 0)
        chain, u = [partials.get(model.controls[control], sympy.S.Zero)], model.controls[control]
        while not self.depends(chain[-1], [u]):
            if len(chain) > 2 * HIGHEST_ORDER or calculus.vanishes(chain[-1], model.constants):
                raise NotHandled(
                    f"{u} is singular, but no derivative of its switching function determines it, so the solution is "
                    f"not isolated; add a small cost on {u}**2, or a condition that tells the solutions apart"
                )
            if regular and regular[0] not in rates and self.depends(chain[-1], regular):
                # The regular controls move so that their own ∂H/∂u stays zero.
                stationarity = [partials.get(r, sympy.S.Zero) for r in regular]
                curvature = sympy.Matrix([[calculus.diff(row, r) for r in regular] for row in stationarity])
                if calculus.vanishes(curvature.det(method="berkowitz"), model.constants):
                    raise NotHandled(f"a singular arc of {u} that is coupled to {regular[0]} is not handled")
                drift = sympy.Matrix([calculus.along(row, rates) for row in stationarity])
                rates |= dict(zip(regular, -curvature.LUsolve(drift), strict=True))
            chain.append(calculus.along(chain[-1], rates))
        if len(chain) % 2 == 0:
            raise NotHandled(f"{u} appears in an odd derivative of its switching function, which is not handled")
        return chain

    @cached_property
    def _clock(self) -> dict[Symbol, Expr]:
        return {self.model.time: sympy.S.One} | self.model.slopes

    def _reduced(self, active: Sequence[int], others: list[Symbol]) -> tuple[Expr, list[Symbol]]:
        """H with the controls that the active constraints fix put in, and the controls that are left."""
        fixed: dict[Symbol, Expr] = {}
        for index in active:
            constraint = self.model.constraints[index]
            equation = self.calculus.expanded(written_out(constraint), others).xreplace(fixed)
            solvable = [u for u in others if equation.has(u) and not equation.diff(u).has(u)]
            if not solvable:
                raise NotHandled(f"a singular arc on which {constraint.name} is active is not handled")
            u = solvable[-1]
            value = {u: -equation.xreplace({u: sympy.S.Zero}) / equation.diff(u)}
            fixed = {name: known.xreplace(value) for name, known in fixed.items()} | value
        hamiltonian = self.calculus.expanded(self.hamiltonian, fixed).xreplace(fixed)
        return hamiltonian, [u for u in others if u not in fixed]
