"""Building blocks of the compiled loops: the decorator, a vectorisable exponential, LAPACK."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address, intrinsic

from .arrays import Floats, Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}
PACKAGES: set[str] = set()  # those whose compiled functions have been imported


def compiled(function: Function) -> Function:
    """Compile with Numba, cache on disk, and release the interpreter lock while running."""
    return cast(Function, _Loop(function))


def inner(function: Function) -> Function:
    """As `compiled`, for a function that makes no array and so needs no reference counting."""
    return cast(Function, _Loop(function, _nrt=False))


class _Loop:
    """A function with one compiled form for Python to call, and a lighter one for other loops.

    Each is compiled only once it is called. The lighter one has no wrapper that unpacks Python's
    objects, and serves constant arguments too, for each of which Numba would compile it again.
    """

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        PACKAGES.add(function.__module__.rpartition(".core.")[2].partition(".")[0])
        functools.update_wrapper(self, function)
        self.from_python = numba.njit(cache=True, **_OPTIONS, **options)(function)
        self._light = numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function)
        template = self._light.get_call_template
        self._light.get_call_template = lambda types, named: template(
            tuple(map(numba.types.unliteral, types)), named
        )
        self._numba_type_ = numba.typeof(self._light)  # what compiled callers take this for

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.from_python(*arguments, **named)

    def __reduce__(self) -> str:
        """It goes to another machine by its name."""
        return str(self.from_python.__qualname__)


def _bits_as_float(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.float64))

    return numba.float64(numba.int64), generate


_as_float: Any = intrinsic(_bits_as_float)
_TAYLOR = tuple(1.0 / math.factorial(order) for order in range(11, -1, -1))


def _decay(x: float) -> float:
    """exp(-x) for x >= 0 within 1e-13, in arithmetic that vectorises, as libm's does not.

    x is capped at 100, which keeps products of results clear of the slow subnormal numbers.
    """
    power = -1.4426950408889634 * (x if x < 100.0 else 100.0)
    whole = np.int32(power - 0.5)
    rest = (power - whole) * 0.6931471805599453
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * _as_float((np.int64(whole) + 1023) << 52)


decay: Callable[[float], float] = numba.njit(
    forceinline=True, error_model="numpy", fastmath={"contract"}
)(_decay)


def routine(name: str, pointers: int = 5, library: str = "lapack") -> Any:
    """SciPy's LAPACK or BLAS function, for compiled code to call."""
    # Linking by symbol, not by address, keeps the callers cacheable.
    symbol = f"terrakrig_{name}"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(symbol, address)
    return numba.types.ExternalFunction(symbol, numba.void(*[numba.types.voidptr] * pointers))


_dpotrf = routine("dpotrf")
_dpotri = routine("dpotri")
_LOWER = ord("L")  # LAPACK's lower triangle is the upper one of a C-ordered array


@inner
def cholesky(matrix: Floats, size: int, flags: Ints) -> bool:
    """Overwrite the upper triangle of matrix[:size, :size] by R, with R'R the matrix.

    `flags` is scratch for four int32. False means that the matrix is not positive definite.
    """
    flags[0], flags[1], flags[2] = _LOWER, size, matrix.shape[1]
    at = flags.ctypes.data
    _dpotrf(at, at + np.uint64(4), matrix.ctypes.data, at + np.uint64(8), at + np.uint64(12))
    return bool(flags[3] == 0)


@inner
def invert_factored(matrix: Floats, flags: Ints) -> None:
    """Turn the result of `cholesky`, with the same `flags`, into the inverse's upper triangle."""
    at = flags.ctypes.data
    _dpotri(at, at + np.uint64(4), matrix.ctypes.data, at + np.uint64(8), at + np.uint64(12))


@inner
def dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@inner
def whiten(factor: Floats, size: int, vector: Floats) -> None:
    """Solve R'z = vector in place."""
    for i in range(size):
        solved = vector[i] / factor[i, i]
        vector[i] = solved
        row, rest = factor[i, i + 1 : size], vector[i + 1 : size]
        for j in range(len(row)):
            rest[j] -= solved * row[j]


@inner
def back_substitute(factor: Floats, size: int, vector: Floats) -> None:
    """Solve R w = vector in place."""
    for i in range(size - 1, -1, -1):
        known = dot(factor[i, i + 1 :], vector[i + 1 :], size - i - 1)
        vector[i] = (vector[i] - known) / factor[i, i]
