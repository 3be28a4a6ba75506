"""Compiling loops together with their traced formulas, and keeping the result for later processes.

The whole source is saved in the user's cache under a name made from its hash, and numba keeps the
machine code beside it. So nothing is written into the package, and nothing can go stale.
"""

import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from cdspark.user_cache import cache_folder

# Rows times groupings. For fewer, loading the compiled code takes longer than it saves.
FEWEST_MEMBERSHIPS = 10_000_000


@cache
def has_numba() -> bool:
    """It may be missing, refuse this version of NumPy, or have been switched off."""
    try:
        import numba
    except (ImportError, OSError):
        return False
    return not numba.config.DISABLE_JIT


def _saved(name: str, source: str) -> Path | None:
    """The first of several workers saves it. Numba goes by its time, so it is never replaced."""
    if (folder := cache_folder()) is None:
        return None
    path = folder / f"{name}.py"
    if not path.exists():
        with suppress(OSError), tempfile.NamedTemporaryFile(dir=folder) as draft:
            draft.write(source.encode())
            draft.flush()
            os.link(draft.name, path)
    return path if os.path.isfile(path) else None


def _kept_if_possible(function: FunctionType, jit: Callable[..., Any]) -> Callable[..., Any]:
    """A cache that is damaged or full fails before the loop starts, which then does without."""
    versions = [jit(function)]
    with suppress(RuntimeError):  # it has nowhere to keep it
        versions.append(jit(function, cache=True))

    def call(*arguments: Any) -> Any:
        try:
            return versions[-1](*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            del versions[1:]
            return versions[0](*arguments)

    return call


@cache
def compiled(loops: ModuleType, *formulas: str) -> Any:
    """The module with these sources in place of its stand-ins. A loop is compiled when called."""
    import llvmlite.binding
    import numba

    def jit(function: FunctionType, **options: bool) -> Any:
        return numba.njit(error_model="numpy", **options)(function)

    source = "\n\n".join([inspect.getsource(loops), *formulas]) + "\n"
    # Constants that the loops import are compiled in too.
    constants = {own: value for own, value in vars(loops).items() if own.isupper()}
    # Unlike machines may share a home folder, and must not write to the same files.
    machine = llvmlite.binding.get_host_cpu_features().flatten(), numba.__version__
    digest = hashlib.sha256(repr((source, constants, machine)).encode()).hexdigest()
    name = f"cdspark_loops_{digest[:24]}"
    module = sys.modules[name] = ModuleType(name)
    exec(compile(source, str(_saved(name, source) or name), "exec"), vars(module))
    for own, value in list(vars(module).items()):
        if isinstance(value, FunctionType) and value.__module__ == name:
            is_inner = own.startswith("_")
            wrapped = jit(value, forceinline=True) if is_inner else _kept_if_possible(value, jit)
            setattr(module, own, wrapped)
    return module
