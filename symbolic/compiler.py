"""A problem's compiled functions, laid out for the kernel."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from .columns import Columns
from .description import Announce, Description
from .interval import interval_of
from .jet import Jet
from .kernel_calls import KERNEL, Kernel
from .kernel_records import LAW, TERM
from .term import Array, Term


class Compiler:
    """Turns jets into terms of a point. `announce` is told what is about to be compiled.

    While `interrupted[0]` is set, every integration of the canonical equations fails at once.
    """

    def __init__(self, model: Description, announce: Announce) -> None:
        self.model, self.columns, self.interval = model, Columns(model), interval_of(model)
        self.index = {symbol: i for i, symbol in enumerate(self.columns.symbols)}
        self.announce, self.interrupted = announce, np.zeros(1, np.int64)

        # The kernel takes longest, so another process compiles it while this one compiles what every solve needs.
        with KERNEL.in_background():
            self.jets = model.jets(announce)
            self.kernel = Kernel(partial(announce, "the control law"))

    @cached_property
    def shared_fields(self) -> dict[str, int]:
        """Those that are the same in every record `LAW` of this model."""
        interval, names = self.interval, ("breaks", "origins", "levels", "slopes")
        return {name: getattr(interval, name).ctypes.data for name in names} | {
            "interrupted": self.interrupted.ctypes.data,
            "states": self.columns.n,
            "controls": self.columns.m,
            "tables": len(interval.knots),
            "break_count": len(interval.breaks),
        }

    def term(self, jet: Jet, index: Mapping[str, int] | None = None) -> Term:
        """Of a point, unless an `index` names other entries. It is kept for as long as its own constants stay."""
        kept = self.model.derived.setdefault("terms by jet", {})
        numbers = [self.model.constants.get(symbol) for symbol in jet.symbols]
        before, term = kept.get((jet, index is None), (None, None))
        if before != numbers:
            term = Term(self.kernel, jet, index or self.index, self.model)
            kept[jet, index is None] = numbers, term
        return term


class TermList:
    """Terms in the kernel's record `LAW`. `address` is valid for as long as this object lives.

    For a control law, `active` counts the constraints among the terms, and `guess` is the controls' scale, shape
    (m,), with some times, (k,), and the controls at those, (k, m).
    """

    def __init__(
        self, compiler: Compiler, terms: Sequence[Term], active: int = 0, guess: Sequence[Array] | None = None
    ) -> None:
        scale, times, controls = guess or np.zeros((3, 1))
        numbers = np.concatenate([scale, times, np.ravel(controls)], dtype=float)
        self.records = np.frombuffer(bytearray().join([term.record_bytes for term in terms]), TERM)
        first = numbers.ctypes.data
        fields = compiler.shared_fields | {
            "control_scale": first,
            "guess_times": first + numbers.itemsize * len(scale),
            "guess_controls": first + numbers.itemsize * (len(scale) + len(times)),
            "guess_count": len(times),
            "terms": self.records.ctypes.data,
            "term_count": len(terms),
            "active": active,
            "width": max(term.jet.width for term in terms),
            "entries": sum(term.entries for term in terms) if guess else 0,
        }
        self._header = np.array([tuple(fields[name] for name in LAW.names)], LAW)
        self._kept_alive = terms, numbers, compiler.interval, compiler.interrupted
        self.address = self._header.ctypes.data
