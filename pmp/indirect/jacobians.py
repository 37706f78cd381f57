"""Along a sweep the shootings on the same arcs follow one another, and share a Jacobian while it serves."""

from bvp.nearby import LastJacobian

from .arcs import ArcSequence


class SharedJacobian:
    """Only that of the latest arcs is kept, as a large system's takes much memory."""

    def __init__(self) -> None:
        self._signature: object = None
        self._last = LastJacobian()

    def of(self, arcs: ArcSequence) -> LastJacobian:
        if arcs.signature != self._signature:
            self._signature, self._last = arcs.signature, LastJacobian()
        return self._last
