"""Compiling the functions that only other kernels call.

Numba optimises each function, with all that it calls, and makes machine code of it. For these *parts* that code never
runs, since an entry point gets its own copy of them. Leaving it out saves a fifth of the time to compile.
"""

from __future__ import annotations

from typing import Any

import numba
from numba.core import codegen, compiler

# The methods below are Numba's internals, so later releases compile in the usual way.
_NEWEST_TESTED = (0, 68)


class _WithoutCode:
    """A code generator that has no code in which to note a function's environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Part(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutCode(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PartCompiler(compiler.Compiler):
    def __init__(self, typing_context: Any, context: Any, library: Any, *others: Any) -> None:
        super().__init__(typing_context, context, library or _Part(context.codegen(), "part"), *others)


PART_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
if numba.version_info.short <= _NEWEST_TESTED:
    PART_OPTIONS["pipeline_class"] = _PartCompiler
