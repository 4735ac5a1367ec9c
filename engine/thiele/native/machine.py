"""numba's code generator for this processor: from LLVM text to object code, and into memory.

Everything here that calls LLVM needs `locks.compiling`, or takes it.
"""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from numba.core import config
from numba.core.codegen import JITCPUCodegen
from numba.core.registry import cpu_target

from thiele import locks


@cache
def _codegen() -> Any:
    """Making numba's context also tells LLVM where the C library's mathematics is."""
    with locks.compiling:
        return cpu_target.target_context.codegen()


@cache
def identity() -> str:
    """All that object code depends on, besides its text."""
    recipe = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
    versions = llvmlite.__version__, llvm.llvm_version_info
    return repr((_codegen().magic_tuple(), int(config.OPT), versions, recipe))


@cache
def _features() -> frozenset[str]:
    with locks.compiling:
        return frozenset(_codegen().magic_tuple()[2].split(","))


def vector_lanes() -> int:
    """How many doubles a register holds."""
    if "+avx" not in _features():
        return 2
    return 8 if "+avx512f" in _features() else 4


def has_fma() -> bool:
    """Whether `llvm.fma` is one instruction. Elsewhere it is a slow call for each lane."""
    with locks.compiling:
        is_x86 = _codegen().magic_tuple()[0].startswith(("x86", "i386", "i686"))
    return not is_x86 or {"+avx", "+fma"} <= _features()


def object_code(text: str) -> bytes:
    with _optimised(text) as module:
        return bytes(_codegen()._tm.emit_object(module))


def assembly(text: str) -> str:
    """What `object_code` gives, for people to read."""
    with locks.compiling, _optimised(text) as module:
        return str(_codegen()._tm.emit_assembly(module))


def _optimised(text: str) -> Any:
    """The text is already vectorised, so numba's own passes would take long and find little.

    No function is given a "min-legal-vector-width". Without one, LLVM uses the widest registers
    even on processors for which it prefers narrower ones.
    """
    codegen = _codegen()
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = codegen.magic_tuple()[0], codegen._data_layout
    module.verify()
    for function in module.functions:  # LLVM would end the process over a missing one
        is_outside = function.is_declaration and not function.name.startswith("llvm.")
        if is_outside and not llvm.address_of_symbol(function.name):
            raise RuntimeError(f"there is no function {function.name} to call")
    with (
        llvm.create_pipeline_tuning_options(speed_level=1) as options,
        llvm.create_pass_builder(codegen._tm, options) as builder,
        llvm.create_new_module_pass_manager() as passes,
    ):
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, builder)
    return module


def load(code: bytes) -> Any:
    """An engine for this code alone, so that modules may use the same names."""
    _codegen()
    engine = JITCPUCodegen("thiele")._engine._ee
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
