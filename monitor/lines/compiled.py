"""Compiles the loop over a block, and keeps the machine code for the next start."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

from monitor.lines.step import run_block
from monitor.physics.arrays import COMPILABLE

# The loop allocates nothing, so it does without reference counts; and x/0 gives inf or NaN, as in NumPy.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_SOURCES = ("physics/*.py", "lines/**/*.py", "readings/condition.py", "site/schema/tag.py")


def _cache_folder() -> Path:
    """Returns a folder for exactly these sources, as Numba itself notices a change only in the loop's own file."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for source in sorted(path for pattern in _SOURCES for path in package.glob(pattern)):
        digest.update(source.read_bytes())
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("slugwatch")
    return Path(base, digest.hexdigest()[:16])


def cached_jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    import numba

    numba.config.CACHE_DIR = str(_cache_folder())
    compiled: Callable[..., Any]
    try:
        compiled = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # nowhere to write
        compiled = numba.njit(nogil=True, **options)(function)
    return compiled


@cache
def compiled_loop() -> Callable[..., None]:
    """Returns `run_block` as machine code. Its first call on a new installation takes a while."""
    from numba.extending import register_jitable

    for function in COMPILABLE:
        register_jitable(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return cached_jit(run_block, **_OPTIONS)
