"""The cases of reproduce.py. Importing a module adds its cases to CASES."""

from cases import (
    comparisons,
    densities,
    deployed,
    fixed_point,
    links,
    partial_response,
    rare,
    rc,
    shaping,
    standard,
    targets,
)
from cases.lab import CASES, ROOT, Lab, Row

__all__ = [
    "CASES",
    "ROOT",
    "Lab",
    "Row",
    "comparisons",
    "densities",
    "deployed",
    "fixed_point",
    "links",
    "partial_response",
    "rare",
    "rc",
    "shaping",
    "standard",
    "targets",
]
