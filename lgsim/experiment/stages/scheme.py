"""The `scheme` stage, which settles weights, an inner code or a composition once."""

from typing import Any

from lgsim.experiment.experiment import Experiment, Stage
from lgsim.experiment.results import Result
from lgsim.experiment.setting import Setting


class SchemeStage(Stage):
    name = "scheme"

    def needs(self, setting: Setting) -> tuple[str, ...]:
        return ("discretize",) if setting.continuous else ()

    def check(self, setting: Setting) -> dict[str, Any]:
        setting.require_trellis()
        with setting.loaded.blaming("scheme"):
            setting.spec.scheme.depends_on(setting)
        sizes: dict[str, Any] = {"detector_taps": setting.receiver.taps}
        if scheme := setting.preview:
            branches = scheme.branches(setting.receiver.taps)
            sizes |= {
                "subchannels": len(scheme.planes),
                "trellis_branches": max(map(max, branches)),
            }
        return sizes

    def inputs(self, experiment: Experiment) -> object:
        model = experiment.setting.spec.scheme
        return model, model.depends_on(experiment.setting)

    def compute(self, experiment: Experiment, stored: Result | None) -> Result:
        setting, model = experiment.setting, experiment.setting.spec.scheme
        with setting.loaded.blaming("scheme"):
            return Result({"type": model.type, **model.resolve(setting, experiment.threads.map)})


def system_inputs(experiment: Experiment) -> object:
    """What every simulation of the scheme on its channel depends on."""
    setting = experiment.setting
    found = experiment.results["scheme"].summary.get("inner_code")
    return (
        setting.spec.seed,
        setting.channel_inputs(),
        experiment.key("scheme"),
        found,
        vars(setting.receiver),
    )
