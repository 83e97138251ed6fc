"""Numba decorators, with an on-disk cache that is keyed by source and safe to share."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, cast

import numba
from filelock import FileLock
from platformdirs import user_cache_path

from ikep.hashing import compute_source_digest

log = logging.getLogger(__name__)

type AnyFunction = Callable[..., Any]


def kernel[Function: AnyFunction](function: Function) -> Function:
    """Compile ``function`` on its first call from Python, and cache the result on disk."""
    return _compile_cached(function)


def exported_subroutine[Function: AnyFunction](function: Function) -> Function:
    """Compile a ``subroutine`` that Python may call too."""
    return _compile_cached(function, _nrt=False)


def subroutine[Function: AnyFunction](function: Function) -> Function:
    """Compile a subroutine of a kernel, without reference counting. It must not allocate."""
    return cast(Function, numba.njit(_nrt=False, no_cpython_wrapper=True)(function))


def inline_subroutine[Function: AnyFunction](function: Function) -> Function:
    """Compile a ``subroutine`` into each of its callers, for the innermost loops."""
    compile_inlined = numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True)
    return cast(Function, compile_inlined(function))


def _compile_cached[Function: AnyFunction](function: Function, **options: bool) -> Function:
    directory = _get_cache_directory()
    if directory is None or numba.config.DISABLE_JIT:
        return cast(Function, numba.njit(nogil=True, **options)(function))
    default_directory = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(directory)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = default_directory
    dispatcher.compile = _guard_compilation(dispatcher.compile, directory, function.__name__)
    return cast(Function, dispatcher)


@cache
def _get_cache_directory() -> Path | None:
    """Return the cache directory for the current sources, or None if it is not writable.

    Numba invalidates a kernel only when its own file changes, and not when a callee's file does.
    One directory per digest of all kernel sources closes that gap.
    """
    source_key = compute_source_digest("jit.py", "clearing", "games", "mip")[:16]
    directory = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("ikep")) / source_key
    with suppress(OSError):
        directory.mkdir(parents=True, exist_ok=True)
    if os.access(directory, os.W_OK):
        return directory
    _warn_not_cached(directory)
    return None


def _guard_compilation(compile_signature: AnyFunction, directory: Path, name: str) -> AnyFunction:
    """Wrap the ``compile`` method of the kernel ``name`` with the lock and with error recovery."""

    def compile_guarded(signature: Any) -> Any:
        # Of many jobs on a cold cache, one compiles while the others wait and then load.
        with _get_cache_lock(directory):
            try:
                return compile_signature(signature)
            except EOFError, UnpicklingError:  # a truncated cache file
                for file in directory.rglob(f"*.{name}-*.nb?"):
                    file.unlink(missing_ok=True)
                return compile_guarded(signature)
            except OSError:  # a full disk: the kernel is compiled, but was not saved
                _warn_not_cached(directory)
                return compile_signature(signature)

    return compile_guarded


@cache
def _warn_not_cached(directory: Path) -> None:
    log.warning(
        "%s is not writable, so every process compiles its kernels. "
        "Set NUMBA_CACHE_DIR to a writable directory.",
        directory,
    )


@cache
def _get_cache_lock(directory: Path) -> FileLock:
    return FileLock(directory / "lock")


if hasattr(os, "register_at_fork"):  # filelock rejects a lock that was created before a fork
    os.register_at_fork(after_in_child=_get_cache_lock.cache_clear)
