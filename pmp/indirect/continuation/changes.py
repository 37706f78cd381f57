"""Saying how one control structure differs from the next."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from ...results.records import Arc, Contact, Outline, Transition

RESTS, LEAVES, PASSES = "comes to rest on", "leaves", "passes"


def change(before: Outline, after: Outline, time: str) -> str:
    places: dict[str, list[str]] = {}
    for text, place in _of_empty_phases(before, after) or _of_arcs(before, after) or _across_events(before, after):
        places.setdefault(text, []).append(f"{place:.4g}")
    return "; ".join(f"{text} at {time} = {' and '.join(own)}" for text, own in places.items())


def without_brief_rests(transitions: list[Transition], brief: float) -> list[Transition]:
    """What comes to rest on an event and leaves it at once has passed it. A step merely landed on the crossing."""
    kept: list[Transition] = []
    for own in transitions:
        what, _, rest = own.change.partition(f" {LEAVES} ")
        resting = f"{what} {RESTS} {rest.partition(' at ')[0]} at "
        if kept and kept[-1].change.startswith(resting) and (gap := abs(own.at - kept[-1].at)) < brief:
            kept[-1] = replace(kept[-1], change=kept[-1].change.replace(RESTS, PASSES), within=kept[-1].within + gap)
        else:
            kept.append(own)
    return kept


def _of_empty_phases(before: Outline, after: Outline) -> list[tuple[str, float]]:
    pairs = zip(before.phases, after.phases, strict=True)
    return [
        (f"the phase {b.name} {'becomes empty' if b.empty else 'opens'}", b.at) for a, b in pairs if a.empty != b.empty
    ]


def _across_events(before: Outline, after: Outline) -> list[tuple[str, float]]:
    """For outlines with the same arcs and contact points, which lie otherwise among the events."""
    found = []
    for k in range(1, len(after.phases)):
        event, at = after.phases[k].event, after.phases[k].at
        old, new = ((own.phases[k - 1].arcs[-1:], own.phases[k].arcs[:1]) for own in (before, after))
        if old != new:
            verb = RESTS if new[0] != new[1] else LEAVES if old[0] != old[1] else PASSES
            found.append((f"a junction {verb} {event}", at))
    if found:
        return found
    # A contact point that lies on an event is in no phase.
    inside = [sum(len(phase.contacts) for phase in own.phases) for own in (before, after)]
    verb = RESTS if inside[1] < inside[0] else LEAVES if inside[1] > inside[0] else PASSES
    pairs = ((contact, phase) for contact in after.contacts for phase in after.phases[1:])
    nearest = sorted(pairs, key=lambda pair: abs(pair[0].at - pair[1].at))[:1]
    return [(f"the contact point of {c.constraint} {verb} {phase.event}", phase.at) for c, phase in nearest]


def _of_arcs(before: Outline, after: Outline) -> list[tuple[str, float]]:
    """What happens, and where."""
    lost, won = _unmatched(before.contacts, after.contacts), _unmatched(after.contacts, before.contacts)
    of_arcs = [_arc_change(gone, come, lost, won) for gone, come in _differing(before.arcs, after.arcs)]
    of_contacts = [_contact_change(contact, before, "is born", "becomes active") for contact in won]
    of_contacts += [_contact_change(contact, after, "dies", "goes idle") for contact in lost]
    return of_contacts + of_arcs


def _arc_change(
    gone: tuple[Arc, ...], come: tuple[Arc, ...], lost: list[Contact], won: list[Contact]
) -> tuple[str, float]:
    """A contact point that the arc turns into, or comes from, is taken off its list."""
    if gone and come:
        return f"the arc with {_named(gone)} becomes one with {_named(come)}", gone[0].start
    # An arc that is born inside another splits it, and is the shorter of the two that are new.
    arc, contacts = min(gone or come, key=lambda arc: arc.end - arc.start), won if gone else lost
    middle = (arc.start + arc.end) / 2
    if own := [contact for contact in contacts if contact.constraint in arc.active]:
        contacts.remove(contact := min(own, key=lambda contact: abs(contact.at - middle)))
        old, new = ("boundary arc", "contact point") if gone else ("contact point", "boundary arc")
        return f"the {old} of {contact.constraint} becomes a {new}", middle
    return f"an arc with {_named((arc,))} {'dies' if gone else 'is born'}", middle


def _contact_change(contact: Contact, without: Outline, event: str, if_only: str) -> tuple[str, float]:
    name = contact.constraint
    elsewhere = any(name in arc.active for arc in without.arcs) or any(c.constraint == name for c in without.contacts)
    text = f"a contact point of {name} {event}" if elsewhere else f"{name} {if_only}: its contact point {event}"
    return text, contact.at


def _differing(old: tuple[Arc, ...], new: tuple[Arc, ...]) -> Iterator[tuple[tuple[Arc, ...], tuple[Arc, ...]]]:
    """The runs of arcs that have no counterpart. Kinds repeat, so arcs are paired by how much they overlap."""
    overlaps = [
        (min(a.end, b.end) - max(a.start, b.start), i, j)
        for i, a in enumerate(old)
        for j, b in enumerate(new)
        if (a.active, a.singular) == (b.active, b.singular)
    ]
    pairs = [(-1, -1), (len(old), len(new))]
    for _, i, j in sorted(overlaps, reverse=True):
        if all((i - k) * (j - m) > 0 for k, m in pairs):
            pairs.append((i, j))
    for (i, j), (k, m) in pairwise(sorted(pairs)):
        if (k, m) != (i + 1, j + 1):
            yield old[i + 1 : k], new[j + 1 : m]


def _unmatched(contacts: tuple[Contact, ...], others: tuple[Contact, ...]) -> list[Contact]:
    left = list(contacts)
    for other in others:
        if same := [contact for contact in left if contact.constraint == other.constraint]:
            left.remove(min(same, key=lambda contact: abs(contact.at - other.at)))
    return left


def _named(arcs: tuple[Arc, ...]) -> str:
    names = [" + ".join([*arc.active, *(f"singular {u}" for u in arc.singular)]) or "no constraint" for arc in arcs]
    return ", then ".join(names)
