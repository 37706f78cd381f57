"""Where an extremal crosses a kink of the dynamics or the cost, such as that of abs(x). H_y jumps there."""

from functools import partial

import numpy as np
import scipy

from symbolic.description import Description
from symbolic.evaluation import Evaluation
from symbolic.formula import Formula, difference
from symbolic.term import Array

from ..extremal import Extremal
from ..sampling import Sample

# Nearer to a junction than this share of the interval, a change of sign belongs to the junction.
CLEARANCE = 1e-7


def crossings(extremal: Extremal, sample: Sample) -> list[float]:
    """On the sample's segment, in order."""
    model, symbols, found = extremal.system.model, extremal.system.columns.symbols, list[float]()
    if not _switches(model):
        return found

    def values(switch: Formula, v: Array) -> Array:
        return Evaluation(model.constants | dict(zip(symbols, v.T, strict=True)), model.definitions)(switch).real

    def value_at(switch: Formula, t: float) -> float:
        return values(switch, extremal.values(sample.segment, np.array([t])).v)[0]

    clearance = CLEARANCE * extremal.scales.time
    for switch in _switches(model):
        along = values(switch, sample.values.v)
        clear = np.flatnonzero(np.abs(along) > CLEARANCE * np.abs(along).max())  # not where it rests on the kink
        for k in np.flatnonzero(np.diff(along[clear] > 0)):
            low, high = sample.t[clear[k : k + 2]]
            found.append(scipy.optimize.brentq(partial(value_at, switch), low, high, xtol=clearance / 1000))
    places = np.array(sorted(found))
    apart = np.diff(np.r_[sample.t[0], places]) > clearance
    return places[apart & (places < sample.t[-1] - clearance)].tolist()


def _switches(model: Description) -> list[Formula]:
    """The functions of the states whose signs choose between the branches."""
    if "kinks" not in model.derived:
        parts = [*model.running, *model.definitions.values()]
        parts += [constraint.form for constraint in model.constraints if not constraint.sums]
        switches = dict.fromkeys(difference(*comparison.args) for comparison in model.comparisons(*parts))
        model.derived["kinks"] = [switch for switch in switches if not model.inputs(switch).isdisjoint(model.states)]
    return model.derived["kinks"]
