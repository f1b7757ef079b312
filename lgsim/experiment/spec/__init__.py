"""The YAML spec: its models, and loading it with messages that point at the line."""

from lgsim.experiment.spec.loading import LoadedSpec, load_spec
from lgsim.experiment.spec.sections import Spec

__all__ = ["LoadedSpec", "Spec", "load_spec"]
