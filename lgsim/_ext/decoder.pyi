from typing import type_check_only

from lgsim.arrays import Bits, Integers, Samples
from lgsim.ldpc.layers import Layering

UNITS_PER_NAT: float
CEILING: int

@type_check_only
class Decoding:
    """What the graphs of both arithmetics do."""

    def new_state(self, frames: int) -> tuple[Integers, Integers]: ...
    def decode(
        self,
        llrs: Samples,
        budget: int,
        early_stop: bool,
        patience: int,
        lanes: int,
        decisions: Bits,
        iterations: Integers,
        converged: Bits,
        extrinsic: Samples | None,
        messages: Integers | None,
        sums: Integers | None,
    ) -> None: ...

class Graph(Decoding):
    def __init__(
        self,
        layers: Layering,
        message_limit: int,
        flooding: bool,
        min_sum: bool,
        scale: float,
        offset: float,
    ) -> None: ...
