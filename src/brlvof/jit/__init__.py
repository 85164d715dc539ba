"""How kernels are compiled.

The quickest way uses private parts of numba. A numba that those have not been tried with gets its public ways, which
give the same numbers and take longer to compile.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import llvmlite.ir
import numba
import numpy as np
from numba.extending import intrinsic, overload

from brlvof.jit.cache import cache_folder

TRIED_NUMBAS = (0, 62), (0, 68)  # the first and the last
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting (_nrt) is off: it would cost more than the sampling.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

if TRIED_NUMBAS[0] <= numba.version_info.short <= TRIED_NUMBAS[1]:
    from brlvof.jit.references import by_reference
    from brlvof.jit.shortcuts import InnerPipeline, keep_on_disk

    _INNER["pipeline_class"] = InnerPipeline
else:
    by_reference = intrinsic(lambda context, value: (value(value), lambda *code: code[-1][0]))  # the value itself

    def keep_on_disk(dispatcher: Any) -> None:
        config: Any = numba.config
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
        with suppress(RuntimeError):  # no folder can be written
            dispatcher.enable_caching()
        config.CACHE_DIR = users_folder


def record_type(**fields: type | np.dtype) -> np.dtype:
    """A type whose fields both Python and kernels read and set as attributes. A named tuple's cannot be set."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """Compile a small function into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def reduction(function: Function) -> Function:
    """Compile a loop over finite numbers whose order does not matter, so that it vectorises."""
    options: dict[str, Any] = _INNER | {"fastmath": True}
    return cast(Function, numba.njit(**options)(function))


def _of_two_floats(name: str) -> Any:
    """One of LLVM's own operations, on numbers that are not NaN."""

    def call(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        double = llvmlite.ir.DoubleType()
        operation = builder.module.declare_intrinsic(name, [double], llvmlite.ir.FunctionType(double, [double] * 2))
        return builder.call(operation, pair, fastmath=("nnan", "nsz"))

    return intrinsic(lambda context, first, second: (numba.float64(numba.float64, numba.float64), call))


lesser, greater = _of_two_floats("llvm.minnum"), _of_two_floats("llvm.maxnum")  # a loop of min or max is not vectorised


def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address, word = llvmlite.ir.IntType(8).as_pointer(), llvmlite.ir.IntType(32)
    kind = llvmlite.ir.FunctionType(llvmlite.ir.VoidType(), [address, word, word, word])
    place = builder.bitcast(builder.gep(data, [arguments[1]]), address)
    to_read, into_every_cache, as_data = word(0), word(3), word(1)
    operation = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
    builder.call(operation, [place, to_read, into_every_cache, as_data])


prefetch: Any = intrinsic(lambda context, values, place: (numba.void(values, numba.int64), _prefetch))
"""In a kernel: have values[place] of a contiguous array fetched from memory, without waiting. Any place is safe."""


def by_tuple_class(special: type, if_given: Function, otherwise: Function) -> Function:
    """An inline kernel that is `if_given` where an argument is, or holds, a named tuple of class `special`.

    The choice is made in compiling, so the other function is not compiled.
    """

    def choose(*arguments: Any) -> Function:
        given = [getattr(argument, "target", argument) for argument in arguments]  # a reference has a target
        held = [member for kind in given for member in getattr(kind, "types", ())]
        classes = [getattr(kind, "instance_class", None) for kind in (*given, *held)]
        return if_given if special in classes else otherwise

    options: Any = _INNER | {"forceinline": True}
    overload(otherwise, jit_options=options, strict=False)(choose)
    return otherwise


def variant(label: str) -> Callable[[Function], Function]:
    """Name one of several kernels made from the same source, so that their machine code is never confused."""

    def rename(function: Function) -> Function:
        function.__qualname__ += f".{label}"
        return function

    return rename


def entry(function: Function) -> Function:
    """Compile a function that Python calls, release the GIL in it and keep it on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    keep_on_disk(compiled)
    return cast(Function, compiled)
