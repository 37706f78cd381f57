"""The names of the symbols that are made from the user's."""


def initial(state: str) -> str:
    return f"{state}(t0)"


def final(state: str) -> str:
    return f"{state}(tf)"


def before(state: str, event: str) -> str:
    return f"{state}({event})"


def from_event_on(name: str, event: str) -> str:
    """That of a constant's or a definition's new value."""
    return f"{name}[{event}]"
