"""The compiled kernels, and the choice of their instruction set."""

import os
from functools import cache

from lgsim.errors import InputError


@cache
def instruction_sets() -> tuple[str, ...]:
    """The instruction sets that this processor can run, fastest first."""
    from lgsim._ext.decoder import supports_avx2

    return ("avx2", "baseline") if supports_avx2() else ("baseline",)


def instruction_set() -> str:
    """The fastest instruction set, unless the environment variable LGSIM_KERNEL names another."""
    name = os.environ.get("LGSIM_KERNEL", "").lower() or instruction_sets()[0]
    if name not in instruction_sets():
        choices = " or ".join(instruction_sets())
        raise InputError(f"LGSIM_KERNEL={name} is not available on this processor; use {choices}")
    return name


def use_avx2() -> bool:
    """The flag that the vector kernels take."""
    return instruction_set() == "avx2"
