"""The compiled kernels, and the choice of their instruction set."""

import os
from functools import cache

from lgsim.errors import InputError

_LANES = {"avx512": 16, "avx2": 8, "baseline": 4}


@cache
def instruction_sets() -> tuple[str, ...]:
    """The instruction sets that this processor can run, fastest first."""
    from lgsim._ext.decoder import supported_lanes

    return tuple(name for name, count in _LANES.items() if count <= supported_lanes())


def instruction_set() -> str:
    """The fastest instruction set, unless the environment variable LGSIM_KERNEL names another."""
    name = os.environ.get("LGSIM_KERNEL", "").lower() or instruction_sets()[0]
    if name not in instruction_sets():
        choices = " or ".join(instruction_sets())
        raise InputError(f"LGSIM_KERNEL={name} is not available on this processor; use {choices}")
    return name


def lanes() -> int:
    """How many floats a vector of that instruction set holds."""
    return _LANES[instruction_set()]
