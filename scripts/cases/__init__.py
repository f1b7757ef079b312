"""The cases of reproduce.py. Importing a module adds its cases to CASES."""

from cases import partial_response, rc, shaping, standard
from cases.lab import CASES, ROOT, Lab

__all__ = ["CASES", "ROOT", "Lab", "partial_response", "rc", "shaping", "standard"]
