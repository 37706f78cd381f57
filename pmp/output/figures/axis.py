"""An axis in the units that engineers read. Only its ticks are converted: the data stay in the case's units."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter

from ..units import Dimension, Unit, Units


class _InUnit(Formatter):
    def __init__(self, size: float) -> None:
        self._size = size

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x / self._size + 0.0:.6g}")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """With the fewest decimals that show them all."""
        ticks = np.array(values, float) / self._size
        noise = 1e-6 * (np.ptp(ticks) if len(ticks) > 1 else 1.0)
        for decimals in range(6):
            if np.allclose(ticks, ticks.round(decimals), 0, noise) and np.all(np.abs(ticks) < 1e7):
                return [self.fix_minus(f"{tick:.{decimals}f}") for tick in ticks.round(decimals) + 0.0]
        return [self(0.0 if abs(tick) < noise else x) for x, tick in zip(values, ticks, strict=True)]


def show_in(axis: Axis, unit: Unit, text: str, is_math: bool = False) -> None:
    axis.set_label_text(unit.label(text), parse_math=is_math)
    if unit.size != 1 or isinstance(axis.get_major_formatter(), _InUnit):  # a second curve may change the unit
        axis.set_major_formatter(_InUnit(unit.size))


def show_readably(axis: Axis, units: Units, text: str, dimension: Dimension) -> None:
    """For an axis that has its data already, as their size chooses between m and mm."""
    show_in(axis, units.readable(dimension, float(np.abs(axis.get_data_interval()).max())), text)
