from lgsim.arrays import Integers

class Builder:
    def __init__(
        self, degrees: Integers, sockets: Integers, checks: int, lift: int, seed: int
    ) -> None: ...
    def grow(self, bits: int, reach: int, pool_end: int) -> bool: ...
