"""Compile a routine only as far as its callers need it.

numba optimises a routine, makes machine code of it, and then links its LLVM code into each caller. Nothing
ever calls that machine code. This spares making it, through private names of numba's. If they have moved,
nothing is spared.
"""

from contextlib import suppress
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _finalize_specific(self: Any) -> None:
        with suppress(AttributeError):
            self._finalized = True
            if self._get_module_for_linking() is not self._final_module:  # callers get a copy
                for function in self._final_module.functions:
                    if not function.is_declaration:
                        function.linkage = "available_externally"  # LLVM emits no such function
        parent: Any = super()
        parent._finalize_specific()


class LinkedOnly(Compiler):
    """The pipeline for a function that only compiled code calls."""

    def compile_extra(self: Any, func: Any) -> Any:
        with suppress(AttributeError, TypeError):
            if self.state.library is None and self.state.flags.no_cpython_wrapper:
                self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
