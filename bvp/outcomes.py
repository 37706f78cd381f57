"""How an integration can end. numba's cache of `dormand_prince.py` does not notice a change here."""

ARRIVED, GREW, FAILED, NO_ROOM = range(4)
