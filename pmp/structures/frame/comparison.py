"""How far the results of one analysis on two divisions of the beams lie apart."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .findings import Finding

# A value below this share of the largest of its kind is measured against that share, and not against itself.
SMALL = 0.1
# A share by which two results differ, and that difference in words.
Change = tuple[float, str]


def change(coarse: Finding, fine: Finding) -> Change:
    """The greatest."""
    return max(_changes(coarse, fine), default=(0.0, ""))


def _changes(coarse: Finding, fine: Finding) -> Iterator[Change]:
    old, new = coarse.outcome, fine.outcome
    if old.status != new.status or len(old.deflection or ()) != len(new.deflection or ()):
        then = new.message or "it has an answer"
        yield np.inf, f"with finer divisions, {then}"
    elif old.type == "path" and old.curve and new.curve:
        labels = [f"the load factor at {deflection:g}" for deflection in old.deflection or ()]
        # On a falling path a factor is measured against the greatest before it.
        curve = np.array(new.curve)
        before = [np.abs(curve[: np.abs(curve[:, 0] - own).argmin() + 1, 1]).max() for own in new.deflection or ()]
        yield from _apart(labels, old.load_factor, new.load_factor, np.array(before))
        if old.unstable_from is not None or new.unstable_from is not None:
            least = SMALL * np.abs(np.array(new.curve)[:, 1]).max()
            yield from _apart(["the greatest stable factor"], [coarse.stable_to], [fine.stable_to], least)
    elif old.type == "history" and old.curve and new.curve:
        if (old.unstable_from is None) != (new.unstable_from is None):
            yield np.inf, f"with finer divisions it {'keeps' if new.unstable_from is None else 'loses'} its stability"
        else:
            yield from _of_history(coarse, fine)
    elif old.load_factor is not None and new.load_factor is not None:
        yield from _apart(["the load factor"], [old.load_factor], [new.load_factor])


def _of_history(coarse: Finding, fine: Finding) -> Iterator[Change]:
    old, new, model = coarse.outcome, fine.outcome, coarse.model
    shifts = [np.array(list((own.displacements or {}).values()))[:, :2] for own in (old, new)]
    between = [abs(shift) for rows in (new.span_displacements or {}).values() for row in rows for shift in row[1:]]
    least = max(SMALL * np.abs([*shifts[1].ravel(), *between, *(new.deflection or ())]).max(), 1e-9 * model.size)
    labels = [f"the deflection after step {k + 1}" for k in range(len(old.deflection or ()))]
    yield from _apart(labels, old.deflection, new.deflection, least)
    if old.status != "solved":
        return  # the last states are where the two happened to stop
    for k, axis in enumerate("xy"):
        labels = [f"the displacement of {node} in {axis}" for node in model.nodes]
        yield from _apart(labels, shifts[0][:, k], shifts[1][:, k], max(least, np.abs(shifts[1][:, k]).max()))
    assert fine.forces
    axial = np.abs(np.array(fine.forces)[:, :, 0]).max()
    peaks = [[np.abs(np.array(rows)[:, 1]).max() for rows in (own.moments or {}).values()] for own in (old, new)]
    # Rounding alone leaves moments in a beam that is only stretched, or that settles freely.
    noise = max(1e-5 * axial * model.size, 1e-9 * model.bending.max() / model.size)
    moment = max(*peaks[1], np.abs(np.array(fine.forces)[:, :, 1:]).max(), noise)
    yield from _apart([f"the greatest moment in {beam}" for beam in old.moments or ()], peaks[0], peaks[1], moment / 2)
    forces = [list((own.axial_forces or {}).values()) for own in (old, new)]
    force = max(axial, 4 * moment / model.member_lengths.mean())
    yield from _apart([f"the axial force in {member}" for member in model.members], forces[0], forces[1], force)


def _apart(labels: Sequence[str], old: Any, new: Any, least: Any = 0.0) -> Iterator[Change]:
    if labels:
        old, new = np.array(old), np.array(new)
        sizes = np.maximum(np.maximum(np.abs(new), least), max(SMALL * np.abs(new).max(), 1e-300))
        worst = int((np.abs(new - old) / sizes).argmax())
        text = f"{labels[worst]} is {old[worst]:.4g}, and {new[worst]:.4g} with finer divisions"
        yield float(abs(new[worst] - old[worst]) / sizes[worst]), text
