from lgsim.arrays import Integers, Samples

LAYERS: int

def scale_by_layer(
    words: Integers, widths: Samples, cores: Samples
) -> tuple[Integers, Integers]: ...
