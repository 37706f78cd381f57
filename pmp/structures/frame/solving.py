"""From a frame to the results of its analyses. One that fails does not cost the others."""

from ...results.frame import FrameSolution, Outcome
from ...watch import Stop, Watch
from . import cautions
from .analyst import Analyst
from .model import Model
from .refinement import Refinement


def solve(model: Model, watch: Watch, max_iterations: int | None) -> FrameSolution:
    outcomes, warnings = dict[str, Outcome](), list(cautions.of_frame(model))
    for name, analysis in model.frame.analyses.items():
        analyst = Analyst(model, name, analysis, watch, max_iterations)
        try:
            found = Refinement(analyst).finding()
        except Stop as cause:
            outcomes[name] = Outcome(type=analysis.type, status="failed", message=str(cause))
        else:
            outcomes[name] = found.outcome
            warnings += [f"{name} {text}" for text in (*found.warnings, *cautions.of_analysis(analyst, found))]
    faults = [(name, own) for name, own in outcomes.items() if own.status != "solved"]
    return FrameSolution(
        kind="frame",
        status=faults[0][1].status if faults else "solved",
        message=f"{faults[0][0]}: {faults[0][1].message}" if faults else "every analysis has its answer",
        warnings=tuple(warnings),
        analyses=outcomes,
        nodes={name: point.tolist() for name, point in model.nodes.items()},
        members={name: list(ends) for name, ends in model.members.items()},
    )
