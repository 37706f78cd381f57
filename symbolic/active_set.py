"""What tells one kind of arc from another."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ActiveSet:
    """The indices of an arc's active constraints and of its singular controls, each in increasing order.

    The `phase` counts the events before the arc.
    """

    constraints: tuple[int, ...] = ()
    singular: tuple[int, ...] = ()
    phase: int = 0

    def __bool__(self) -> bool:
        return bool(self.constraints or self.singular)

    def __sub__(self, other: "ActiveSet") -> "ActiveSet":
        return ActiveSet(
            tuple(i for i in self.constraints if i not in other.constraints),
            tuple(i for i in self.singular if i not in other.singular),
            self.phase,
        )
