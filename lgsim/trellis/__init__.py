"""One trellis type with its builders, the detector, Markov sources and inner trellis codes."""

from lgsim.trellis.builders import isi_trellis
from lgsim.trellis.detector import Detector
from lgsim.trellis.inner_code import InnerCode
from lgsim.trellis.inner_search import design_inner_code
from lgsim.trellis.markov import MarkovSource, optimize_source
from lgsim.trellis.trellis import Alphabet, Section

__all__ = [
    "Alphabet",
    "Detector",
    "InnerCode",
    "MarkovSource",
    "Section",
    "design_inner_code",
    "isi_trellis",
    "optimize_source",
]
