"""The decorators that compile kernels, with the compiler's options in one place.

No kernel uses fastmath, so the order of every sum is the one written.
Kernels allocate nothing, which lets us switch off numba's reference counting.
"""

import ctypes
import functools
import pickle
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from spikenet_core.engine.jit.bundle import Bundle
from spikenet_core.engine.jit.cache import cache_folder, locked
from spikenet_core.engine.jit.simd import Emitter, primitive
from spikenet_core.engine.jit.values import WORD

Function = TypeVar("Function", bound=Callable[..., Any])
Kinds = tuple[numba.types.Type, ...]
"""The types of a function's arguments."""

_ONE_THREAD = threading.Lock()
_ON_DEMAND: dict[str, tuple["Compiled", ctypes.c_void_p]] = {}
_QUICK_LOADING = {(0, 68)}
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """A helper for kernels, merged into its callers."""
    return cast(Function, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS))


def kernel(function: Function) -> Function:
    """A function that Python calls. It releases the GIL, and is compiled once per machine type."""
    compiled = Compiled(function, nogil=True)

    @functools.wraps(function)
    def call(*given: Any) -> Any:
        arguments = [Bundle(each) if isinstance(each, tuple) else each for each in given]
        if not compiled.is_ready:
            compiled.prepare(tuple(map(numba.typeof, arguments)))
        return compiled.dispatcher(*arguments)

    call.compiled = compiled.dispatcher  # type: ignore[attr-defined]
    return cast(Function, call)


def on_demand(function: Function) -> Function:
    """A helper for kernels that returns nothing, and is compiled when one first calls it.

    So a case pays only for the mechanisms that it uses. Kernels find its code through a word of memory, which has a
    name that the linker knows. While the word is 0, a kernel first calls Python to compile the helper.
    """
    name = f"{function.__module__}.{function.__name__}"
    word = ctypes.c_void_p()
    _ON_DEMAND[name] = Compiled(function, no_cpython_wrapper=True), word
    llvmlite.binding.add_symbol(name, ctypes.addressof(word))

    def call(e: Emitter, *values: ir.Value) -> None:
        kinds = tuple(map(numba.types.unliteral, e.types))
        builder = e.builder
        code = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, WORD, name)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(code))):
            fill = functools.partial(_fill, name, kinds)
            _call_with_gil(e, lambda python: python.unserialize(python.serialize_object(fill)))
        call_compiled(e, builder.load(code), kinds, values)

    # Numba matches a call's arguments to the parameters of what gives its type.
    return cast(Function, primitive(functools.wraps(function)(lambda *kinds: numba.types.none))(call))


def _fill(name: str, kinds: Kinds) -> None:
    compiled, word = _ON_DEMAND[name]
    compiled.prepare(kinds)
    word.value = compiled.address


def call_compiled(e: Emitter, address: ir.Value, kinds: Kinds, values: Sequence[ir.Value]) -> None:
    """Call the function at a `Compiled.address`, which returns nothing. What it raises ends the kernel."""
    convention, none = e.context.call_conv, numba.types.none
    code = e.builder.inttoptr(address, convention.get_function_type(none, kinds).as_pointer())
    status, _ = convention.call_function(e.builder, code, none, kinds, values)
    with cgutils.if_unlikely(e.builder, status.is_error):
        convention.return_status_propagate(e.builder, status)


@primitive(lambda address: numba.types.none)
def call_python(e: Emitter, address: ir.Value) -> None:
    """Call the Python object with this `id`. What it raises ends the kernel."""

    def borrowed(python: Any) -> Any:
        function = e.builder.inttoptr(address, python.pyobj)
        python.incref(function)
        return function

    _call_with_gil(e, borrowed)


def _call_with_gil(e: Emitter, get: Callable[[Any], Any]) -> None:
    python = e.context.get_python_api(e.builder)
    held = python.gil_ensure()
    function = get(python)
    result = python.call_function_objargs(function, [])
    python.decref(function)
    python.decref(result)
    python.gil_release(held)
    with cgutils.if_unlikely(e.builder, cgutils.is_null(e.builder, result)):
        e.context.call_conv.return_exc(e.builder)


class Compiled:
    """A function that is compiled for one set of argument types, or taken from the cache."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._folder = cache_folder()
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(self._folder)
        try:
            self.dispatcher = numba.njit(function, cache=self._folder is not None, **options, **_OPTIONS)
        finally:
            numba.config.CACHE_DIR = usual
        self.is_ready = False

    def prepare(self, types: Kinds) -> None:
        with _ONE_THREAD, locked(self._folder, self._name):
            if not self.is_ready:
                _compile(self.dispatcher, types)
                # Other argument types are a fault of ours, which would cost users a second compilation.
                self.dispatcher.disable_compile()
                self.is_ready = True

    @functools.cached_property
    def address(self) -> int:
        """The address of the machine code, once the function is ready."""
        (found,) = self.dispatcher.overloads.values()
        return found.library.get_pointer_to_function(found.fndesc.llvm_func_name)


def _compile(dispatcher: Dispatcher, types: Kinds) -> None:
    try:
        if not _load(dispatcher, types):
            dispatcher.compile(types)
    except (pickle.UnpicklingError, EOFError):  # a cache file that a crash has cut off
        dispatcher.recompile()  # which empties the cache
        dispatcher.compile(types)
    except OSError:  # the cache cannot be written, but the kernel is there
        if not dispatcher.signatures:
            raise


def _load(dispatcher: Dispatcher, types: Kinds) -> bool:
    """Take a kernel from the cache without importing the compiler, which saves 0.5 s and 50 MB a process.

    Our kernels call nothing in numba's runtime, so they can do without. This goes past numba's public
    interface, so a version that has not been tried takes the usual way.
    """
    load = getattr(getattr(dispatcher, "_cache", None), "_load_overload", None)
    if load is None or numba.version_info.short not in _QUICK_LOADING:
        return False
    with global_compiler_lock:
        if (found := load(types, dispatcher.targetctx)) is not None:
            dispatcher.add_overload(found)
    return found is not None
