from lgsim.arrays import Bits, Integers, Samples

UNITS_PER_NAT: float
CEILING: int

def supported_lanes() -> int: ...

class Graph:
    slots: int
    def __init__(
        self,
        degrees: Integers,
        bits: Integers,
        places: Integers,
        width: int,
        lifted: bool,
        message_limit: int,
        flooding: bool,
        min_sum: bool,
        scale: float,
        offset: float,
    ) -> None: ...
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
