"""Compiling routines, once for each kind of machine, and calling them from a kernel."""

import contextlib
import functools
import hashlib
import os
import zlib
from pathlib import Path

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from spikenet_core.engine.codegen.emit import SIGNATURE, emit
from spikenet_core.engine.codegen.routine import Listing
from spikenet_core.engine.jit.cache import cache_folder
from spikenet_core.engine.jit.simd import Emitter, primitive
from spikenet_core.network.equations.expression import CONDITIONS

_CHECKSUM_BYTES = 4


@functools.cache
def address_of(listing: Listing) -> int:
    """The address of a listing's code. The code takes a few kilobytes, and stays for as long as the process."""
    # The emitter reads `CONDITIONS`, which is outside the engine and so not in the name of the cache's folder.
    described = repr((listing._replace(shared=sorted(listing.shared)), CONDITIONS))  # type: ignore[arg-type]
    name = f"routine_{hashlib.sha256(described.encode()).hexdigest()[:32]}"
    folder = cache_folder()
    file = folder / f"{name}.o" if folder else None
    with global_compiler_lock:
        code = _cached(file)
        if code is None:
            code = _compiled(name, listing)
            _keep(code, file)
        _linker().add_object_file(llvm.ObjectFileRef.from_data(code))
        _linker().finalize_object()
        return _linker().get_function_address(name)


def _machine() -> llvm.TargetMachine:
    config = numba.config
    target = llvm.Target.from_triple(llvm.get_process_triple())
    features = (
        numba.core.codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    )
    cpu = config.CPU_NAME or llvm.get_host_cpu_name()
    return target.create_target_machine(cpu, features, opt=3, codemodel="jitdefault", jit=True)


@functools.cache
def _linker() -> llvm.ExecutionEngine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())


def _compiled(name: str, listing: Listing) -> bytes:
    _linker()
    module = ir.Module(name)
    module.triple = llvm.get_process_triple()
    emit(module, name, listing)
    return _machine().emit_object(llvm.parse_assembly(str(module)))


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECKSUM_BYTES)


def _cached(file: Path | None) -> bytes | None:
    """The code in this file, unless the file is missing or damaged."""
    if file is None:
        return None
    try:
        data = file.read_bytes()
    except OSError:
        return None
    checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    return code if code and checksum == _checksum(code) else None


def _keep(code: bytes, file: Path | None) -> None:
    if file is not None:
        with contextlib.suppress(OSError):
            temporary = file.with_suffix(f".{os.getpid()}")
            temporary.write_bytes(_checksum(code) + code)
            temporary.replace(file)


@primitive(lambda code, table, rows, neuron, second, source, step: types.none)
def call(e: Emitter, code: ir.Value, table: ir.Value, rows: ir.Value, *numbers: ir.Value) -> None:
    """Run a routine. `emit` says what the arguments are."""
    start = e.context.make_array(e.types[2])(e.context, e.builder, rows).data
    words = [e.cast(k, value, types.int64) for k, value in enumerate(numbers, 3)]
    function = e.builder.inttoptr(code, SIGNATURE.as_pointer())
    e.builder.call(function, [table, e.builder.ptrtoint(start, ir.IntType(64)), *words])
