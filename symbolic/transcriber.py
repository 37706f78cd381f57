"""From a `Model` in SymPy to the solver's `Description`, and the derivations that the solver asks for later."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Expr, Symbol
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from . import codegen, jet_code
from .active_set import ActiveSet
from .derivation import Derivation
from .description import Announce, Description, Jets
from .end_values import final, initial
from .form import Form
from .formula import Formula, Operation
from .jet import Jet
from .model import Model
from .parts import Family, Statement

# No compiled function reads it. It says which of them apply to a point.
PHASE = sympy.Dummy("phase")


class Transcriber:
    """The `Source` of its `description`."""

    def __init__(self, model: Model) -> None:
        self._model, self._derivations = model, [Derivation(model, phase) for phase in range(len(model.phases))]
        self._formulas, self._expressions = dict[Basic, Formula](), dict[Formula, Basic]()
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._jets: dict[Expr, Jet] = {}
        written = model.statement
        point = (*model.states, *model.adjoints, *model.controls, model.time, *model.tables, *model.slopes.values())
        self._ends = (*map(initial, model.states), *map(final, model.states), *model.end_multipliers)
        # The user's symbols are named first, so that only one of ours can find its name taken.
        users = written.dynamics, written.controls, written.unknowns, written.constants, written.definitions
        for symbols in (*users, written.tables, written.events, [model.time, *model.unknowns], point, model.constants):
            for symbol in symbols:
                self._formula(symbol)
        statement = Statement(**{own.name: getattr(written, own.name) for own in fields(Statement)})
        parts = {own.name: getattr(model, own.name) for own in fields(Form)} | {"statement": statement, "derived": {}}
        self.description = Description(
            **{name: self._copy(part) for name, part in parts.items()},
            point_names=self._copy((*point, PHASE)),
            end_names=self._copy(self._ends),
            source=lambda: self,
        )

    def jets(self, announce: Announce) -> Jets:
        model, derivations = self._model, self._derivations
        return Jets(
            [self._jet(own.hamiltonian, partial(announce, "the Hamiltonian")) for own in derivations],
            [self._jet(c.form, partial(announce, c.name.partition("[")[0]), c.sums) for c in model.constraints],
            [self._jet(own.jump_lagrangian, partial(announce, "an event")) for own in derivations[:-1]],
            self._compiled(derivations[0].endpoint_lagrangian, (), self._ends, partial(announce, "the end conditions")),
        )

    def time_derivatives(self, index: int, announce: Announce) -> list[Jet]:
        constraint = self._model.constraints[index]
        _, *rates = self._derivations[constraint.phase].time_derivatives(index)
        return [self._jet(rate, partial(announce, f"the rate of {constraint.name}")) for rate in rates]

    def switching(self, control: int, active: ActiveSet, announce: Announce) -> list[Jet]:
        chain = self._derivations[active.phase].switching(control, active.constraints, active.singular)
        return [self._jet(part, partial(announce, "a singular arc")) for part in chain]

    def linear_in_one(self, of_unknowns: bool) -> list[tuple[int, int, Formula, Formula]]:
        return [self._copy(line) for line in self._model.linear_in_one(of_unknowns)]

    def partials(self, number: Formula) -> dict[str, Formula]:
        expression, calculus = self.expression(number), self._model.calculus
        return self._copy(calculus.gradient(expression, calculus.inputs(expression)))

    def expression(self, formula: Formula) -> Any:
        if not isinstance(formula, bool) and formula in self._expressions:
            return self._expressions[formula]
        if not isinstance(formula, Operation):
            return sympy.S(formula)
        parts = tuple(map(self.expression, formula.args))
        return parts if formula.function == "ExprCondPair" else getattr(sympy, formula.function)(*parts)

    def model_with(self, constants: dict[str, float]) -> Model:
        return replace(self._model, constants={self._expressions[name]: value for name, value in constants.items()})

    def _jet(self, expression: Expr, announce: partial, sums: Iterable[Symbol] = ()) -> Jet:
        model = self._model
        if expression not in self._jets:
            variables = [*sums, *model.states, *model.adjoints]
            if model.free_edges:  # they stretch the direct method's mesh, which needs second derivatives by time
                variables += [model.time, *model.tables]
            self._jets[expression] = self._compiled(expression, model.controls, variables, announce)
        return self._jets[expression]

    def _compiled(
        self, expression: Expr, controls: Sequence[Symbol], variables: Sequence[Symbol], announce: partial
    ) -> Jet:
        function = codegen.canonical(expression, controls, variables, self._model.calculus)
        key = jet_code.loaded(function, announce)
        return Jet(key, self._copy(function.inputs), function.controls, function.variables, function.literals)

    def _copy(self, item: Any) -> Any:
        """With a formula for each expression inside. What is shared stays so, as the members of families are."""
        if isinstance(item, Basic) and not np.iterable(item):
            return self._formula(item)
        if isinstance(item, str | int | None) or callable(item):
            return item
        if not (np.iterable(item) or is_dataclass(item)):
            return float(item)
        if id(item) not in self._copies:
            self._copies[id(item)] = item, self._copy_of_container(item)
        return self._copies[id(item)][1]

    def _copy_of_container(self, item: Any) -> Any:
        if isinstance(item, Family):  # its labels are text, even if they are given as numbers
            members = {f"{label}": self._copy(sums) for label, sums in item.members.items()}
            return Family(self._copy(item.relation), members)
        if is_dataclass(item) and not isinstance(item, type):
            return replace(item, **{own.name: self._copy(getattr(item, own.name)) for own in fields(item)})
        if isinstance(item, Mapping):
            return {self._copy(key): self._copy(value) for key, value in item.items()}
        return tuple(map(self._copy, item))

    def _formula(self, node: Basic) -> Formula:
        if (formula := self._formulas.get(node)) is None:
            formula = self._formulas[node] = self._new_formula(node)
            if not isinstance(formula, bool):
                self._expressions[formula] = node
        return formula

    def _new_formula(self, node: Basic) -> Formula:
        if node.is_Symbol:
            name = node.name
            while name in self._expressions:
                name += "'"
            return name
        if not node.args:
            return bool(node) if isinstance(node, BooleanAtom) else float(node)
        if isinstance(node, BooleanFunction) and not isinstance(node, sympy.And | sympy.Or | sympy.Not):
            return self._formula(node.to_nnf(simplify=False))
        return Operation(type(node).__name__, tuple(map(self._formula, node.args)))
