"""What a report is made of, whether it becomes a page or LaTeX."""

from dataclasses import dataclass

from .views.parts import Table


class Math(str):
    """LaTeX that this package has written, in which every name of the user's is escaped. Any other string is text."""


@dataclass(frozen=True)
class Heading:
    text: str


class Paragraph:
    """Text and `Math`, in turn."""

    def __init__(self, *parts: str) -> None:
        self.parts = parts


@dataclass(frozen=True)
class Formula:
    """A line may be broken between the `pieces`. Their `widths` are in characters."""

    pieces: list[Math]
    widths: list[int]


@dataclass(frozen=True)
class Equations:
    formulas: list[Formula]

    @property
    def are_short(self) -> bool:
        """Whether several fit on a line."""
        return len(self.formulas) > 3 and all(sum(own.widths) <= 24 for own in self.formulas)


@dataclass(frozen=True)
class Picture:
    """`name` is that of its files."""

    name: str
    caption: str


@dataclass(frozen=True)
class Listing:
    """Text to copy. With a `file` name, the page also offers it for saving."""

    text: str
    file: str = ""


Block = Heading | Paragraph | Equations | Table | Picture | Listing


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: list[Block]


@dataclass(frozen=True)
class Document:
    """It opens with the `verdict`, of which the first line gives the status, and with the main `picture`."""

    title: str
    status: str
    verdict: list[str]
    warnings: list[str]
    picture: Picture | None
    chapters: list[Chapter]
    caveat: str
