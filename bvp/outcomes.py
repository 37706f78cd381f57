"""What `dormand_prince.py` and its caller agree on. numba's cache of that module does not notice a change here."""

# How an integration can end.
ARRIVED, GREW, FAILED, NO_ROOM = range(4)
# So many steps are remembered in each interval.
REMEMBERED = 32
