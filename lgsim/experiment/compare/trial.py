"""One alternative at work: its codes, its link, and the probes that a search asks for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from lgsim.comparison.probes import Probe
from lgsim.experiment.compare.pool import Pool
from lgsim.experiment.experiment import Experiment, plan
from lgsim.experiment.results import Result
from lgsim.experiment.stages.ber import built_link, link_sizes, method_inputs
from lgsim.simulation.link import Link
from lgsim.simulation.methods import Method, results_of, simulation_of
from lgsim.simulation.points import LinkSizes
from lgsim.simulation.runner import Progress, Runner, StopRule

NEEDS = ("codes",)


@dataclass(eq=False, kw_only=True)
class Trial(Experiment):
    """An experiment whose results go into the comparison's pool."""

    pool: Pool
    changed: Callable[[bool], None]  # told of all new work, and whether to save it at once
    warnings: list[str] = field(default_factory=list, init=False)
    _runners: dict[Method, Runner] = field(default_factory=dict, init=False)

    @cached_property
    def link(self) -> Link:
        """With its codes, which are designed first if need be."""
        for name in plan(self.setting, self.stages, NEEDS):
            stored = self.pool.stages.get(f"{name}-{self.key(name)}")
            if stored and stored.complete:
                self.results[name] = stored
            else:
                self.record(name, self.stages[name].compute(self, stored))
            self.warnings += self.results[name].summary.get("warnings", ())
        with self.setting.loaded.blaming("codes"):
            return built_link(self)

    @cached_property
    def sizes(self) -> LinkSizes:
        """Of the link."""
        return link_sizes(self.setting, self.link, 1)

    def record(self, name: str, result: Result, new_draft: str | None = None) -> None:
        self.setting.files.verify()
        self.results[name] = self.pool.stages[f"{name}-{self.key(name)}"] = result
        self.changed(name == "codes" and not self.setting.codes.sized)

    def measure(self, esn0_db: float, method: Method, frame_errors: int, frames: int) -> Probe:
        """A point of `ber` with these limits."""
        parts = self.key("ber"), *method_inputs(method), esn0_db, frame_errors, frames
        name = "-".join(map(str, parts))
        if name not in self.pool.probes:
            start = self.pool.running.get(name) or Progress.start(esn0_db)
            for progress in self._runner(method).sweep([start], StopRule(frames, frame_errors)):
                self.pool.running[name] = progress
                self.changed(False)
            (found,), warnings = results_of([self.pool.running.pop(name)], self.sizes)
            remark = warnings[0] if warnings and method == "count" else None
            self.pool.probes[name] = replace(Probe.of(found), warning=remark)
            self.changed(False)
        return self.pool.probes[name]

    def _runner(self, method: Method) -> Runner:
        if method not in self._runners:
            simulation = simulation_of(self.link, self.setting.spec.seed, method)
            self._runners[method] = Runner(simulation, self.cluster or self.threads, self.reporter)
        return self._runners[method]
