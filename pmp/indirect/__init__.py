"""The indirect method. `solve.py` has its steps in order, on one screen.

    System → Direct → Estimate → ArcSequence → Extremal → Certificate
        start/    structure/  structure/   shooting/    verify/

The sub-packages are the stages. The records that pass between them, and what several stages need, lie in this folder.
"""

from symbolic.errors import ProblemError

from ..surroundings import obstacle_to_solving

if _obstacle := obstacle_to_solving():
    raise ProblemError(_obstacle)
