"""Products with matrices that are held as dense, but in a large system of uncoupled parts have many sparse rows."""

import numpy as np
from scipy import sparse

from .problem import Array

# In a matrix of this many entries, a sparse product pays for the rows of which less than this share is not zero.
LARGE, SPARSE = 40_000, 0.03


def product(matrices: Array, others: Array) -> Array:
    """matrices @ others, for two matrices or two stacks of one shape."""
    height, width = matrices.shape[-2:]
    if height * width < LARGE:
        return matrices @ others
    if matrices.ndim > 2:
        return np.array([product(*pair) for pair in zip(matrices, others, strict=True)])
    is_entry = matrices != 0
    is_full = np.count_nonzero(is_entry, axis=1) > SPARSE * width
    if is_full.all():
        return matrices @ others
    rows, columns = np.divmod(np.flatnonzero(is_entry & ~is_full[:, None]), width)
    found = sparse.csr_array((matrices[rows, columns], (rows, columns)), shape=(height, width)) @ others
    found[is_full] = matrices[is_full] @ others
    return found
