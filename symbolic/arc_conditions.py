"""The control law and the multipliers of one arc, for people to read."""

from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from .closed_form import MOST_OPERATIONS, arc_law, through_multiplier, tidied
from .derivation import Derivation
from .errors import ProblemError
from .notation import H0, partial, rate, subscripted
from .typeset import Line, Section

ZERO = sympy.S.Zero


class ArcConditions:
    """`active` has each active constraint's g, and `base` is H without them.

    `branches` has each one's index among the model's constraints, if it is not to be the first of its name.

    `orders` has the order of each pure constraint, and of each singular control the derivative that determines it.
    `named` has what the law calls by a name because it is long.
    """

    def __init__(
        self,
        derivation: Derivation,
        base: Expr,
        active: Mapping[str, Expr],
        singular: Sequence[int],
        branches: Mapping[str, int] | None = None,
    ) -> None:
        self._derivation, self._model, self._calculus = derivation, derivation.model, derivation.calculus
        self._base, self._active, self._singular = base, active, singular
        self._indices = branches or {n: self._model.branches(n, "active", derivation.phase)[0] for n in active}
        self._lines: list[Line] = []
        self.notes = ["The control minimises H over the admissible set."]
        resting = self._model.phases[derivation.phase].resting
        self._controls = [u for u in self._model.controls if u not in resting]
        self.notes += [f"Here {u.name} has no effect, and is held at a constant." for u in resting]
        self.orders: dict[str | Symbol, int] = {}
        self.named: dict[Symbol, Expr] = {}

        slopes, constraints, switching = self._slopes(), self._constraints(), self._switching()
        pure = [subscripted("mu", name) for name in active if name in self.orders]
        law = arc_law(self._calculus, slopes, constraints, pure, switching)
        if law is None:
            raise ProblemError(f"active: {', '.join(active)} cannot all be met by the controls at once; name fewer")
        self._law = law
        self.control_law = {u: values[0] for u, values in law.roots.items() if len(values) == 1}
        self.multipliers: dict[str, Expr] = {}
        self._derived, notes = list(self._lines), len(self.notes)
        self._show_controls()
        self._show_multipliers()
        is_shared = len(constraints) == 1 and len(self._controls) > 1 and not (self.orders or self.named)
        if is_shared and len(self.control_law) < len(self._controls):
            self._show_through_multiplier(slopes, constraints, len(self._derived), notes)

    @property
    def section(self) -> Section:
        title = f"Control law with {', '.join(self._active) or 'no constraint'} active"
        title += "".join(f", {self._model.controls[i].name} singular" for i in self._singular)
        return Section(title, " ".join(self.notes), self._lines)

    def unsolved(self) -> list[Line]:
        """The law with stationarity as it stands, which is far shorter than the multipliers that are solved from it."""
        law, lines = self._law, self._derived[len(self._controls) :]
        for u in (u for u in self._controls if u in law.fixed_by.values() or u in self.orders):
            lines += [Line(u, value) for value in law.roots.get(u, ())] or [Line(ZERO, law.equations[u])]
        for u in (u for u in self._controls if u not in self.orders):
            terms = []
            for name, g in self._active.items():
                is_long = sympy.count_ops(slope := self._calculus.diff(g, u)) > MOST_OPERATIONS / 2
                terms.append(subscripted("mu", name) * (partial(subscripted("g", name), u) if is_long else slope))
            lines.append(Line(partial(H0, u), sympy.Add(*terms)))
        return lines

    def _slopes(self) -> dict[Symbol, Expr]:
        """∂H/∂u, or its name where it is long."""
        partials, slopes = self._calculus.gradient(self._base, self._controls), {}
        for u in self._controls:
            self._lines.append(Line(partial(H0, u), slope := partials.get(u, ZERO)))
            slopes[u] = slope
            if sympy.count_ops(slope) > MOST_OPERATIONS:
                slopes[u], self.named[partial(H0, u)] = partial(H0, u), slope
        return slopes

    def _constraints(self) -> dict[Symbol, Expr]:
        derivation, constraints = self._derivation, {}
        for name, g in self._active.items():
            if not derivation.is_mixed(self._model.constraints[self._indices[name]]):
                self.orders[name] = len(derivation.time_derivatives(self._indices[name])) - 1
                for order in range(1, self.orders[name] + 1):
                    g = tidied(derivation.along_dynamics(g))
                    self._lines.append(Line(rate(subscripted("g", name), order), g))
            constraints[subscripted("mu", name)] = g
        if self.orders:
            self.notes.append("A state constraint and its derivatives vanish on the arc.")
        return constraints

    def _switching(self) -> dict[Symbol, Expr]:
        equations = {}
        for control in self._singular:
            u = self._model.controls[control]
            chain = [*map(tidied, self._derivation.switching(control, [*self._indices.values()], self._singular))]
            sigma, order = subscripted("sigma", u.name), len(chain) - 1
            self._lines += [Line(rate(sigma, k), derivative) for k, derivative in enumerate(chain)]
            self._lines.append(Line((-1) ** (order // 2) * partial(rate(sigma, order), u), ZERO, ">="))
            equations[u], self.orders[u] = chain[-1], order
        if equations:
            self.notes.append("A switching function and its derivatives vanish on the arc.")
            self.notes.append("The inequality is the generalised Legendre-Clebsch condition.")
        return equations

    def _show_controls(self) -> None:
        law = self._law
        for u in self._controls:
            for value in law.roots.get(u, ()):
                self._show(u, value)
            if len(law.roots.get(u, ())) > 1:
                self.notes.append(f"Of the values for {u.name}, the one with the least H holds.")
            if u in law.roots:
                continue
            fixed = u in law.fixed_by.values() or u in self.orders
            if fixed or self._derivation.depends(self._calculus.diff(self._base, u), [u]):
                self._lines.append(Line(ZERO, law.equations[u]))
                self.notes.append(f"The equation for {u.name} is solved by Newton's method.")
            else:
                self.notes.append(f"H is linear in {u.name}, which is therefore at a bound unless it is singular.")

    def _show_multipliers(self) -> None:
        for name in self._active:
            mu = subscripted("mu", name)
            value = self._pure_multiplier(name) if name in self.orders else self._law.multipliers[mu]
            if value is None:
                self.notes.append(f"The multiplier of {name} is what keeps H stationary along the arc.")
            else:
                self.multipliers[name] = value.xreplace(self.control_law)
                self._show(mu, self.multipliers[name])

    def _show_through_multiplier(
        self, slopes: dict[Symbol, Expr], constraints: dict[Symbol, Expr], lines: int, notes: int
    ) -> None:
        """Where that form exists it replaces all but so many lines and notes, as it treats the controls alike."""
        ((mu, g),) = constraints.items()
        if found := through_multiplier(self._calculus, slopes, mu, g):
            controls, values = found
            self._lines[lines:] = [*(Line(u, value) for u, value in controls.items()), *(Line(mu, x) for x in values)]
            self.notes[notes:] = ["Of the multiplier's values, the one with the least H holds."] * (len(values) > 1)

    def _show(self, symbol: Symbol, value: Expr) -> None:
        """A long quotient cannot be broken into lines, so its denominator goes to the left."""
        numerator, denominator = sympy.fraction(value)
        if sympy.count_ops(denominator) <= MOST_OPERATIONS / 4:
            self._lines.append(Line(symbol, value))
        else:
            name = subscripted("D", symbol.name)
            self._lines += [Line(name, denominator), Line(name * symbol, numerator)]

    def _pure_multiplier(self, name: str) -> Expr | None:
        """μ first appears in the derivative of ∂H/∂u whose order is the constraint's."""
        model, calculus, mu = self._model, self._calculus, subscripted("mu", name)
        hamiltonian = self._base - mu * self._active[name]
        slope = calculus.diff(hamiltonian, self._law.fixed_by[mu])
        alone = len(self._active) == 1 and self._base == self._derivation.hamiltonian
        if not alone or len(self.control_law) < len(self._controls) or sympy.count_ops(slope) > MOST_OPERATIONS:
            return None

        def on_arc(expression: Expr) -> Expr:
            return calculus.expanded(expression, model.controls).xreplace(self.control_law)

        partials = calculus.gradient(hamiltonian, model.states)
        rates = {a: on_arc(-partials.get(y, ZERO)) for y, a in zip(model.states, model.adjoints, strict=True)}
        slope = on_arc(slope)
        for _ in range(self.orders[name]):
            slope = on_arc(self._derivation.along_dynamics(slope)) + calculus.along(slope, rates)
        return tidied(-slope.xreplace({mu: ZERO}) / slope.diff(mu))
