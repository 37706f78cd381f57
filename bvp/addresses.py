"""Handing arrays to machine code."""

from ctypes import addressof, c_char

from .problem import Array

_NO_BYTES = c_char * 0


def address_of(array: Array) -> int:
    """It is thrice as quick as `array.ctypes.data`, and refuses an array that is not contiguous."""
    return addressof(_NO_BYTES.from_buffer(array))  # type: ignore[arg-type]
