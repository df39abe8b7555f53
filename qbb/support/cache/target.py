"""What shapes a kernel's code apart from its source: the processor, the versions and numba's settings."""

import hashlib
import sys
from functools import cache

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from qbb._version import __version__

# The entries of numba.config that change the code that it generates.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "ENABLE_AVX",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)


def cpu_features() -> str:
    """The features of the processor that numba compiles for, as in "+avx2,-avx512f"."""
    if (chosen := _setting("CPU_FEATURES")) is not None:
        return str(chosen)
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot tell on this system
        return ""
    if not _setting("ENABLE_AVX"):
        features.update({name: False for name in features if name.startswith("avx")})
    return str(features.flatten())


@cache
def target_digest() -> str:
    """A digest that two processes share only if the same source gives them the same code."""
    name = _setting("CPU_NAME")
    processor = binding.get_process_triple(), binding.get_host_cpu_name() if name is None else name
    python = sys.implementation.cache_tag, sys.hexversion, getattr(sys, "abiflags", "")
    libraries = __version__, numba.__version__, llvmlite.__version__, np.__version__
    facts = processor, cpu_features(), python, libraries, [_setting(name) for name in _SETTINGS]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _setting(name: str) -> object:
    return getattr(numba.config, name, None)
