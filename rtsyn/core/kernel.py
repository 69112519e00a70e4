"""How hot loops are compiled.

Each is compiled at its first call, so only those that a model uses are. numba keeps the result in ``NUMBA_CACHE_DIR``,
or else beside the package, or in the user's cache folder where that is read-only.

numba freezes constants and called functions into the machine code, but notices only changes to the kernel's own file,
and pip leaves the cache behind at an upgrade. So a digest of all that a kernel refers to is made part of its name.
"""

import builtins
import dis
import gc
import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from rtsyn.core.streams import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _if_supported(**options: Any) -> dict[str, Any]:
    """Those of these private options that the installed numba knows. Kernels give the same results without them."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_COMMON = {"error_model": "numpy", **_if_supported(no_cfunc_wrapper=True)}
# Without numba's runtime no array is counted or wrapped, which on a chunk of 10 ms costs more than the arithmetic.
_STREAMING = _COMMON | _if_supported(_nrt=False)


def kernel(function: _Function) -> _Function:
    """Compile a step of the live path. It can make no array, and so fills those that its caller made."""
    return _compiled(function, **_STREAMING)


def summing_kernel(function: _Function) -> _Function:
    """Compile a kernel that may add in any order, so that its sums become vector instructions. NaN stays NaN."""
    return _compiled(function, fastmath={"reassoc", "contract"}, **_STREAMING)


def subkernel(function: _Function) -> _Function:
    """Mark a function that is compiled into the kernels that call it. Called from Python, it runs as Python."""
    return cast(_Function, register_jitable(**_if_supported(forceinline=True), **_STREAMING)(function))


def fitting_kernel(function: _Function) -> _Function:
    """Compile a long loop, which may make arrays and lets other threads run."""
    return _compiled(function, nogil=True, **_COMMON)


def _compiled(function: _Function, **options: Any) -> _Function:
    try:
        facts = repr([np.__version__, *_facts(options), *_facts(_STREAMING), *_facts(function)])
        function.__qualname__ += f"_{hashlib.sha256(facts.encode()).hexdigest()[:16]}"
        dispatcher: Any = numba.njit(function, cache=True, **options)
    except (NameError, RuntimeError):  # it refers to something that is defined later, or no folder can be written
        return cast(_Function, numba.njit(function, **options))
    with suppress(AttributeError):  # another numba may keep its files in another way
        dispatcher._cache._cache_file = _CheckedFiles(dispatcher._cache._cache_file)
    return cast(_Function, dispatcher)


class _CollectorPause(event.Listener):
    """Keeps Python's garbage collector off while numba compiles, where it takes a seventh of the time."""

    def __init__(self) -> None:
        self._were_enabled: list[bool] = []  # a kernel's parts are compiled within its own turn

    def on_start(self, _: event.Event) -> None:
        self._were_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self._were_enabled.pop():
            gc.enable()


event.register("numba:compile", _CollectorPause())


class _CheckedFiles:
    """numba's files of one kernel, with a checksum. One that is damaged, or cannot be read or written, is a miss."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        try:
            checksum, content = self._files.load(key)
            return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None
        except Exception:  # unpickling a damaged file may raise anything
            return None

    def save(self, key: Any, compiled: Any) -> None:
        content = numba.core.serialize.dumps(compiled)
        entry = hashlib.sha256(content).digest(), content
        try:
            self._files.save(key, entry)
        except Exception:  # saving reads the index first
            with suppress(OSError):
                self.flush()
                self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()


def _facts(value: Any, attributes: tuple[str, ...] = (), callers: tuple[Any, ...] = ()) -> Iterator[object]:
    """All of a value that may end up in machine code, in a form that is the same in every process.

    ``attributes`` are the names that the referring code may look up in a module.
    """
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        yield from _facts(value.targetoptions)
        value = value.py_func
    if any(value is caller for caller in callers):
        return
    parts: list[Any] = []
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in ("numpy", "numba"):
        attributes, cells = value.__code__.co_names, [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [value.__code__, value.__defaults__, *cells, *_globals_of(value.__code__, value.__globals__)]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, ModuleType) and value is not np:
        parts = [vars(value)[name] for name in attributes if name in vars(value)]
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, dict):
        parts = list(value.items())
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, tuple | list | EnumMeta):
        parts = [*value, *getattr(value, "_fields", ())]
    else:
        yield getattr(value, "__name__", value), getattr(value, "_fields", None)
    for part in parts:
        yield from _facts(part, attributes, (*callers, value))
    yield len(parts)


def _globals_of(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The values of the global names that this code reads. Raises NameError for one that has none yet."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            if instruction.argval in namespace:
                yield namespace[instruction.argval]
            elif not hasattr(builtins, instruction.argval):
                raise NameError(instruction.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_of(constant, namespace)


def records(count: int, /, **fields: Any) -> Array:
    """``count`` records with these fields, each filled from a number or an array. A kernel reads them by name."""
    made = np.empty(count, _record_type(*((name, np.asarray(value).dtype) for name, value in fields.items())))
    for name, value in fields.items():
        made[name] = value
    return made


@cache
def _record_type(*fields: tuple[str, np.dtype[Any]]) -> np.dtype[Any]:
    """The very same object each time, or every call of a kernel would compare it field by field."""
    return np.dtype(list(fields), align=True)
