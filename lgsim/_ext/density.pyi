from lgsim.arrays import Floats, Integers

BIN_COUNT: int
FREQUENCY_COUNT: int

class Rules:
    def __init__(
        self,
        lower_bins: Integers,
        upper_shares: Floats,
        to_spectrum: Floats,
        to_density: Floats,
        entropies: Floats,
    ) -> None: ...
    def check_outputs(self, densities: Floats, degrees: Integers) -> Floats: ...
    def evolve(
        self,
        bit_degrees: Integers,
        bit_edges: Floats,
        check_degrees: Integers,
        check_edges: Floats,
        channel: Floats,
        lag: float,
        goal: float,
        least_progress: float,
        force: bool,
        trajectory: Floats,
    ) -> tuple[int, bool]: ...
