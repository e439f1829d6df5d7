"""Numba's cache of compiled kernels, without the work that only compiling needs.

A solve loads from thirty to a hundred kernels, and a short script would spend most of its time on that.
"""

from functools import cache
from typing import Any, TypeAlias

import llvmlite.binding as llvm
import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache

NumbaObject: TypeAlias = Any  # Numba has no annotations

# `_MachineCodeOnly` reaches inside Numba, so it serves only the versions that it has been tried on.
_TRIED_FROM, _TRIED_UP_TO = (0, 60), (0, 68)


class _MachineCodeOnly(CompileResultCacheImpl):
    """A kernel is stored as machine code, and as LLVM's bitcode for the kernels that call it."""

    def reduce(self, compiled: NumbaObject) -> NumbaObject:
        # Each of Numba's own functions in a kernel has an environment, and to load that imports its module. Only one
        # that holds constants is ever read.
        *rest, environments = super().reduce(compiled)
        return *rest, tuple(environment for environment in environments if environment.consts)

    def rebuild(self, context: NumbaObject, stored: NumbaObject) -> NumbaObject:
        """Reading the bitcode takes longer than all the rest, so it is left until a caller is compiled."""
        (name, kind, (machine_code, bitcode)), description, *rest = stored
        engine = context.codegen()._engine
        engine._defined_symbols.add(description.llvm_cpython_wrapper_name)  # Numba would find it in the bitcode
        compiled = super().rebuild(context, ((name, kind, (machine_code, _no_bitcode())), description, *rest))

        @cache
        def for_linking() -> llvm.ModuleRef:
            module = llvm.parse_bitcode(bitcode)
            engine._load_defined_symbols(module)
            return module

        compiled.library._get_module_for_linking = for_linking
        return compiled


@cache
def _no_bitcode() -> bytes:
    return llvm.parse_assembly("").as_bitcode()


class QuickCache(FunctionCache):
    """Loads compiled code without first importing all of Numba's compiler, which takes half a second."""

    if _TRIED_FROM <= numba.version_info.short <= _TRIED_UP_TO:
        _impl_class = _MachineCodeOnly

    def load_overload(self, signature: NumbaObject, context: NumbaObject) -> NumbaObject:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            found = self._load_overload(signature, context)
        except Exception:  # a Numba that works differently still has its usual way
            found = super().load_overload(signature, context)
        # Two processes that compile at once can leave one's code filed under the other's types.
        return found if found is not None and tuple(found.signature.args) == tuple(signature) else None
