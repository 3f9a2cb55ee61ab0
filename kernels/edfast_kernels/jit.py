"""The one place for compile flags and caching.

Kernels release the GIL, divide as NumPy does and use no fast-math: every fused multiply-add is
written out, so the bits of a result do not depend on what the optimiser chooses. They run without
Numba's reference counting, so they cannot allocate; their callers pass in every array.

Numba's own cache looks only at the file of the calling function and ignores compile flags, so it
runs stale code after a callee changes. `KernelCache` replaces it.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, compiler_machinery, lowering, serialize, typed_passes
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

FLAGS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}


@functools.cache
def source_digest() -> bytes:
    """Hash every kernel source and the versions of the tools that compile them."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {sys.version}".encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


# Taken now: a process that outlives an upgrade must not file its old code under the new digest.
source_digest()


class KernelCache:
    """Compiled code on disk, one file per signature, processor and set of flags.

    A file starts with a checksum of its contents and of all kernel sources. One that is stale,
    damaged or unwritable only costs a compilation.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @functools.cached_property
    def _store(self) -> Any:
        try:
            return caching.CompileResultCacheImpl(self._function)
        except RuntimeError:  # None of Numba's cache folders is writable.
            return None

    @property
    def cache_path(self) -> str | None:
        """The folder that holds the files."""
        return None if self._store is None else str(self._store.locator.get_cache_path())

    def _path(self, arguments: Any, codegen: Any) -> Path:
        config = numba.config
        variant = (tuple(map(str, arguments)), codegen.magic_tuple(), config.BOUNDSCHECK)
        key = hashlib.sha256(repr((variant, config.OPT, sys.version)).encode()).hexdigest()[:16]
        module = self._function.__module__.rpartition(".")[2]
        return Path(str(self.cache_path), f"{module}.{self._function.__name__}.{key}.kernel")

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored compile result, or None."""
        if self._store is None:
            return None
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:32], stored[32:]
        if checksum != hashlib.sha256(source_digest() + payload).digest():
            return None
        # Numba's cache would import its whole compiler here. Running code needs only the runtime.
        rtsys.initialize(context)
        return self._store.rebuild(context, pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a compile result, if there is a place for it."""
        if self._store is None or not self._store.check_cachable(result):
            return
        payload = serialize.dumps(self._store.reduce(result))
        path = self._path(signature, result.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            draft.write_bytes(hashlib.sha256(source_digest() + payload).digest() + payload)
            os.replace(draft, path)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


class _CompactLower(lowering.Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        # The loops are vectors already. Unrolling them adds compile time and no speed.
        self.builder.function.attributes.add("optsize")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "edfast_lowering"
    lowering_class = _CompactLower


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_CompactLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
        ]
        manager.finalize()
        return [manager]


def _compile(function: Function, **flags: bool) -> Function:
    dispatcher = numba.njit(pipeline_class=_Compiler, **(FLAGS | flags))(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function)


def entry_point(function: Any, *arguments: Any) -> Any:
    """Return a kernel's machine code for the types of these arguments.

    Calling it saves the 2 µs that Numba takes to work out the types, and so checks none of them.
    """
    return function.compile(tuple(map(numba.typeof, arguments)))


def allocating(function: Function) -> Function:
    """Compile a function that may create arrays, at the price of reference counting."""
    return _compile(function, _nrt=True)


def routine(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return _refuse_python(_compile(function, no_cpython_wrapper=True))


def inlined(function: Function) -> Function:
    """Compile a function that only other kernels call, into the body of each caller."""
    return _refuse_python(_compile(function, no_cpython_wrapper=True, forceinline=True))


def _refuse_python(dispatcher: Any) -> Any:
    # Without a wrapper, a call from Python would jump to a null pointer.
    def refuse(*arguments: Any, **keywords: Any) -> None:
        raise TypeError(f"{dispatcher.__name__} can be called only from compiled code")

    dispatcher._compile_for_args = refuse
    dispatcher._insert = lambda *arguments: None
    return dispatcher
