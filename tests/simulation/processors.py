"""Environments in which the libraries take the code paths of an older x86 processor."""

import os

import pytest
from numpy._core._multiarray_umath import __cpu_features__

_AVX512 = "X86_V4 AVX512_ICL AVX512_SPR"
# Each older processor is named for what it lacks. Its entry has the feature that the real processor
# needs in order to differ from it, and the environment variables that imitate it.
OLDER = {
    "avx512": (
        "AVX512F",
        {
            "NPY_DISABLE_CPU_FEATURES": _AVX512,
            "NUMBA_CPU_NAME": "haswell",
            "NUMBA_CPU_FEATURES": "+avx2,+fma",
            "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX512F",
            "OPENBLAS_CORETYPE": "Haswell",
        },
    ),
    "fma": (
        "FMA3",
        {
            "NPY_DISABLE_CPU_FEATURES": f"X86_V3 {_AVX512}",
            "NUMBA_CPU_NAME": "nehalem",
            "NUMBA_CPU_FEATURES": "",
            "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4,-AVX,-AVX2,-AVX512F",
            "OPENBLAS_CORETYPE": "Nehalem",
        },
    ),
}


def without(lacking):
    """Return the environment of such a processor, or skip if this one is no different."""
    feature, variables = OLDER[lacking]
    if not __cpu_features__.get(feature):
        pytest.skip(f"this processor has no {feature} to switch off")
    return os.environ | variables
