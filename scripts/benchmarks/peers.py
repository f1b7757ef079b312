"""Other tools on the same work, if they are installed."""

import re
import shutil
import subprocess
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
from scipy import sparse

from benchmarks.tools import Row, against_baseline, benchmark, seconds
from benchmarks.workloads import four_pam, hopeless_llrs, level_one
from lgsim.ldpc import write_alist


def aff3ct_speed() -> float:
    """Its layered sum-product decoder with frames in the lanes, by its own timer."""
    matrix, iterations = level_one(10**5), 50
    frames = 16  # in each call, which fills the lanes of every instruction set
    write_alist(matrix, "level-1.alist")
    options = (
        "-C LDPC --dec-h-path level-1.alist --enc-type AZCW --src-type AZCW -m 0 -M 0 -t 1 "
        f"-F {frames} -i {iterations} -e 999 --sim-max-fra {2 * frames} "
        "--dec-type BP_HORIZONTAL_LAYERED --dec-implem SPA --dec-simd INTER --dec-no-synd "
        "--sim-stats --ter-freq 0"
    )
    report = subprocess.check_output(["aff3ct", *options.split()], text=True)
    cells = re.search(r"decode_siho.*", report)[0].replace("||", "|").split("|")
    calls, elapsed = float(cells[2]), float(cells[3])
    return matrix.edges * iterations * frames * calls / elapsed


def ldpc_speed() -> float:
    from ldpc import BpDecoder

    matrix, llrs = level_one(10**5), hopeless_llrs(10**5)
    peer = BpDecoder(
        sparse.csr_matrix(matrix.to_sparse()),
        error_channel=list(1 / (1 + np.exp(np.abs(llrs)))),
        max_iter=10,
        bp_method="product_sum",
        input_vector_type="syndrome",
    )
    syndrome = matrix.syndromes(llrs < 0)
    elapsed = seconds(lambda: peer.decode(syndrome))
    return matrix.edges * peer.iter / elapsed


def hmmlearn_speed() -> float:
    """A hidden Markov model emits from its states, so the trellis's branches are those."""
    from hmmlearn.hmm import GaussianHMM

    (section,), variance, received = four_pam()
    peer = GaussianHMM(256, implementation="scaling")
    peer.startprob_ = np.full(256, 1 / 256)
    peer.transmat_ = (section.ends[:, None] == section.starts) / 4
    peer.means_, peer.covars_ = section.outputs, np.full((256, 1), variance)
    return 256 * 5000 / seconds(lambda: peer.predict_proba(received[:5000, None]))


@benchmark
def peers() -> Iterator[Row]:
    known = [
        (
            "AFF3CT, layered inter-frame sum-product, the level-1 code",
            shutil.which("aff3ct"),
            "edges",
            aff3ct_speed,
        ),
        ("`ldpc`, sum-product, the level-1 code", find_spec("ldpc"), "edges", ldpc_speed),
        (
            "`hmmlearn`, scaled forward-backward, 64 states × 4 branches",
            find_spec("hmmlearn"),
            "branches",
            hmmlearn_speed,
        ),
    ]
    for name, installed, unit, speed in known:
        yield name, against_baseline(unit, speed)[0] if installed else "not installed", ""
