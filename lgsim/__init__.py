"""Coded modulation over linear Gaussian channels.

The numerical library is `lgsim.channels`, `lgsim.modulation`, `lgsim.trellis` and `lgsim.ldpc`.
This module imports none of them, so that the command line starts at once.
"""

from lgsim.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "__version__"]
