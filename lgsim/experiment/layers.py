"""What a results file keeps of a code besides its matrix."""

from dataclasses import dataclass

import numpy as np

from lgsim.arrays import Integers
from lgsim.codes.protocol import SoftCode
from lgsim.codes.words import algebraic_parts
from lgsim.experiment.trees import Tree


@dataclass(frozen=True, eq=False)
class Layers:
    """How the words of a matrix, or of algebraic codes, become the bits that are sent."""

    name: str
    sent: Integers  # the matrix's column for each bit of an inner word
    known: Integers  # the columns that are always 0
    algebraic: list[Tree]  # each such code's n, k, field and generator, from the outside in

    @classmethod
    def of(cls, code: SoftCode, inner: SoftCode) -> "Layers":
        """For a code, and that code without its outer one."""
        graph, none = inner.graph, np.zeros(0, int)
        algebraic = [
            {"n": x.n, "k": x.k, "field": x.primitive_polynomial, "generator": x.generator}
            for x, _ in algebraic_parts(code)
        ]
        return cls(
            repr(code), graph.sent if graph else none, graph.known if graph else none, algebraic
        )
