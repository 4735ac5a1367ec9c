"""The one numba function: `call(address, frame)` runs other code without the GIL.

It is put together from numba's parts. `njit(nogil=True)` gives the same function, but first loads
all of numba's typing rules and SciPy, which takes 0.4 s even when the function is in the cache.
"""

import ctypes
from collections.abc import Callable

from llvmlite import ir
from numba import _dynfunc, types
from numba.core import boxing  # noqa: F401  (it registers how an int is passed)
from numba.core.callwrapper import PyCallWrapper
from numba.core.environment import Environment
from numba.core.funcdesc import ExternalFunctionDescriptor
from numba.core.registry import cpu_target

_SIGNATURE = ExternalFunctionDescriptor("_ZN6thiele4callE", types.int64, (types.int64,) * 2)
_SIGNATURE.env_name = "thiele_environment"


def text() -> str:
    context = cpu_target.target_context.subtarget(enable_nrt=False)
    convention, module = context.call_conv, ir.Module("caller")
    kind = convention.get_function_type(_SIGNATURE.restype, _SIGNATURE.argtypes)
    function = ir.Function(module, kind, _SIGNATURE.llvm_func_name)
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    address, frame = convention.get_arguments(function)
    pointer = frame.type.as_pointer()
    callee = builder.inttoptr(address, ir.FunctionType(frame.type, [pointer]).as_pointer())
    convention.return_value(builder, builder.call(callee, [builder.inttoptr(frame, pointer)]))
    environment = Environment({})
    PyCallWrapper(context, module, function, _SIGNATURE, environment, None, True).build()
    return str(module)


def as_function(address_of: Callable[[str], int], owner: object) -> Callable[[int, int], int]:
    """The compiled text as a Python function, which keeps the `owner` of its code alive."""
    environment = Environment({})
    ctypes.c_void_p.from_address(address_of(_SIGNATURE.env_name)).value = id(environment)
    wrapper = address_of(_SIGNATURE.llvm_cpython_wrapper_name)
    function: Callable[[int, int], int]
    function = _dynfunc.make_function(_dynfunc, "call", "", wrapper, environment, (owner,))
    return function
