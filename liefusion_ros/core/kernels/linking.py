"""A Numba pipeline for kernels that only other kernels call.

Numba optimises each function together with all its callees, and makes machine code of the lot. With
calls ten deep, that does the same work ten times. Here a kernel is only linked into its callers,
and the entry point's own pass optimises it.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _ForLinking(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        """Code that is never run has no environment to set."""
        return SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkOnly(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
