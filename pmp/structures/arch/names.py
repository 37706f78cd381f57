"""The names of the unknowns and of the buckling modes, by which the statement and the checks know them."""

from .description import ArchDescription

# How many of each combination's lowest buckling modes the statement has.
Modes = dict[str, int]


def mode(arch: ArchDescription, label: str, i: int) -> str:
    """It takes the place of a load's name, as in alpha_mode1_snow."""
    prefix = "mode"
    while any(name.startswith(prefix) for name in arch.loads):
        prefix += "_"
    return f"{prefix}{i + 1}_{label}"


def buckling_factor(label: str) -> str:
    return f"buckling_{label}"


def after_hinge(k: int, name: str) -> str:
    """The rotation just after a hinge, under a load or in a mode."""
    return f"hinge{k + 1}_alpha_{name}"


def tie_stress(load: str) -> str:
    return f"tie_stress_{load}"


def of_piece(size: str, piece: int) -> str:
    return f"{size}_{piece + 1}"
