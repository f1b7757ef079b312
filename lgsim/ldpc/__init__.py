"""Binary LDPC codes: ensembles, density evolution, design, graphs, encoding and decoding."""

from lgsim.ldpc.decoder import Decoder
from lgsim.ldpc.density import Subchannel
from lgsim.ldpc.encoder import Encoder
from lgsim.ldpc.ensemble import Ensemble
from lgsim.ldpc.evolution import threshold
from lgsim.ldpc.graph import build_graph
from lgsim.ldpc.matrix import ParityChecks
from lgsim.ldpc.matrix_files import read_matrix, write_alist
from lgsim.ldpc.optimize import optimize_ensemble

__all__ = [
    "Decoder",
    "Encoder",
    "Ensemble",
    "ParityChecks",
    "Subchannel",
    "build_graph",
    "optimize_ensemble",
    "read_matrix",
    "threshold",
    "write_alist",
]
