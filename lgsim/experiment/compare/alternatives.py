"""A spec's alternatives, each as a spec of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

from lgsim.experiment.compare.bit_rate import Sections, capacity_limit, for_bit_rate
from lgsim.experiment.compare.lineup import Lineup
from lgsim.experiment.compare.overrides import overridden
from lgsim.experiment.setting import Setting
from lgsim.experiment.spec.compare import Compare
from lgsim.experiment.spec.document import ALTERNATIVES
from lgsim.experiment.spec.loading import LoadedSpec


@dataclass(frozen=True, eq=False)
class Alternative:
    """Its sections are worked out when first needed, since lgsim's own picks take a while."""

    label: str
    base: LoadedSpec
    pick: Callable[[], Sections]
    is_written: bool  # by the user

    @cached_property
    def _resolved(self) -> tuple[Sections, Setting]:
        sections, subject = self.pick(), f"alternative {self.label!r}"
        if self.is_written:
            loaded = overridden(self.base, sections, subject, (*ALTERNATIVES, self.label))
        else:
            loaded = overridden(self.base, sections, subject)
        if bit_rate := section_of(loaded).bit_rate:
            filled = for_bit_rate(Setting(loaded), bit_rate)
            sections, loaded = _merged(sections, filled), overridden(loaded, filled, subject)
        return sections, Setting(loaded)

    @property
    def sections(self) -> Sections:
        """All that it overrides, with what follows from the bit rate."""
        return self._resolved[0]

    @property
    def setting(self) -> Setting:
        """Of its spec."""
        return self._resolved[1]


def section_of(loaded: LoadedSpec) -> Compare:
    """The `compare` section, which must say what to compare."""
    section = loaded.spec.compare
    if not (section and (section.alternatives or section.bit_rate)):
        loaded.fail(
            "compare",
            "give bit_rate, for lgsim to pick the alternatives, or list them, as in "
            "{alternatives: {ffe: {detector: ffe}, dfe: {detector: dfe}}}",
        )
    return section


@lru_cache(maxsize=1)  # the checks and the run ask for the same ones
def alternatives_of(setting: Setting) -> list[Alternative]:
    """In the spec's order."""
    base, section = setting.loaded, section_of(setting.loaded)
    if section.alternatives:
        for label, sections in section.alternatives.items():
            _require_shared_goal(base, label, sections)
        written = section.alternatives.items()
        return [Alternative(label, base, partial(dict, x), True) for label, x in written]
    assert section.bit_rate
    capacity_limit(setting, section.bit_rate)
    entries = Lineup(setting, section.bit_rate, section.target_fer).entries
    return [Alternative(label, base, pick, False) for label, pick in entries.items()]


def _require_shared_goal(base: LoadedSpec, label: str, sections: Sections) -> None:
    own = sections.get("compare")
    keys = {*sections, *(f"compare.{key}" for key in (own if isinstance(own, dict) else ()))}
    if keys & {"compare.target_fer", "compare.alternatives"} or not isinstance(own or {}, dict):
        base.document.fail(
            (*ALTERNATIVES, label), "all alternatives share one target_fer and one list"
        )


def _merged(sections: Sections, added: Sections) -> Sections:
    def joined(old: Any, new: Any) -> Any:
        return ({"type": old} if isinstance(old, str) else old or {}) | new

    return sections | {name: joined(sections.get(name), new) for name, new in added.items()}
