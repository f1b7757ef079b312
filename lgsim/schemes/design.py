"""A set of codes for a scheme, with the rate shared so that their waterfalls line up.

Each code falls short of its subchannel's rate by a gap. The gaps are first guessed, then taken from
density evolution with a scaling estimate, and then from short simulations of real graphs. After
each round the rate is shared anew.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lgsim.arrays import Floats, round_to_total
from lgsim.errors import InputError
from lgsim.ldpc import Ensemble, ParityChecks, build_graph, optimize_ensemble, threshold
from lgsim.ldpc.graph import lifting
from lgsim.ldpc.margins import spread_db
from lgsim.schemes import waterfall
from lgsim.schemes.link import LinkOptions
from lgsim.schemes.subchannels import System, matched_family

WORKING_FER = 1e-3  # where the waterfalls are lined up, and what it means that a rate works
_LOWEST_RATE, _HIGHEST_RATE = 0.02, 0.98
_TRIAL_BITS = 800_000
FEWEST_CHECKS = 6


@dataclass(frozen=True)
class Brief:
    """What is asked for: a mean code rate, or else the highest that works at `esn0_db`."""

    length: int
    code_rate: float | None
    esn0_db: float | None
    max_degree: int
    iterations: int
    lift: bool


@dataclass(frozen=True, eq=False)
class Draft:
    """One code after one round."""

    ensemble: Ensemble
    design_db: float
    working_db: float
    matrix: ParityChecks | None = None


# Runs a round's job for every code. It may run them side by side, and remember them by the name.
Rounds = Callable[[str, Callable[[int], Draft], int], list[Draft]]


def design_codes(system: System, brief: Brief, run: Rounds) -> list[ParityChecks]:
    """The matrices, in decoding order."""
    designer, count = _Designer(system, brief), len(system.scheme.groups)
    rates = designer.share(None)
    drafts = run("ensembles", lambda code: designer.sketch(code, rates[code]), count)
    if count > 1 or brief.code_rate is None:
        rates = designer.share(drafts)
        drafts = run(
            "trials", lambda code: designer.build(code, rates[code], drafts[code], True), count
        )
        rates = designer.share(drafts)
    drafts = run(
        "matrices", lambda code: designer.build(code, rates[code], drafts[code], False), count
    )
    return [draft.matrix for draft in drafts if draft.matrix]


class _Designer:
    def __init__(self, system: System, brief: Brief) -> None:
        self.system, self.brief = system, brief
        self.count = len(system.scheme.groups)
        self.curves = system.curves

    def _guessed_gaps(self, rates: Floats) -> Floats:
        return np.asarray(np.sqrt(rates * (1 - rates)) * (0.015 + 10 / np.sqrt(self.brief.length)))

    def share(self, drafts: Sequence[Draft] | None) -> Floats:
        """[codes]: rates that are whole numbers of bits, and that start to work together."""
        brief, wanted = self.brief, self.brief.code_rate
        # The rates must suit a lifted graph too.
        units = brief.length // lifting(brief.length, len(self.system.scheme.groups[0]))
        lowest = max(_LOWEST_RATE, self.system.scheme.least_code_rate, 1 / brief.length)
        highest = min(_HIGHEST_RATE, 1 - FEWEST_CHECKS / brief.length)
        if wanted is not None:
            lowest, highest = min(lowest, wanted), max(highest, wanted)
        known = [
            self.curves.rates(d.working_db)[code] - d.ensemble.rate
            for code, d in enumerate(drafts or ())
        ]

        def affordable(rates: Floats) -> Floats:
            return np.asarray(rates - (known or self._guessed_gaps(rates)))

        if wanted is None:
            assert brief.esn0_db is not None
            shares = affordable(self.curves.rates(brief.esn0_db))
            if shares.min() < lowest / 2 or shares.min() < self.system.scheme.least_code_rate:
                raise InputError(
                    f"at design_point, subchannel {shares.argmin()} leaves room for a code of rate "
                    f"{max(shares.min(), 0):.3g} only; raise design_point, "
                    "or use fewer bits per symbol"
                )
            counts = np.floor(np.clip(shares, lowest, highest) * units + 1e-9)
            return np.asarray(np.maximum(counts, np.ceil(lowest * units - 1e-9)) / units)
        esn0_db = self.curves.where(
            lambda r: np.clip(affordable(r), lowest, highest).mean() >= wanted - 1e-12
        )
        if esn0_db is None:
            raise InputError(
                "no SNR gives the subchannels room for this rate; lower it, or raise detector.taps"
            )
        shares = np.clip(affordable(self.curves.rates(esn0_db)), lowest, highest)
        total = int(np.ceil(wanted * self.count * units - 1e-6))
        return round_to_total(shares, total) / units

    def _optimize(
        self, code: int, rate: float, start: Draft | None
    ) -> tuple[Draft, waterfall.Waterfall]:
        brief, family = self.brief, self.system.families[code]
        if start:
            family = matched_family(self.system, code, family, start.ensemble, start.design_db)
        needed = rate + self._guessed_gaps(np.array(rate)) / 3
        guess_db = self.curves.where(lambda rates: bool(rates[code] >= needed))
        design = optimize_ensemble(
            family,
            rate,
            brief.length,
            guess_db=self.system.channel.esn0_db if guess_db is None else guess_db,
            max_degree=brief.max_degree,
            iterations=brief.iterations,
            start=start.ensemble if start else None,
        )
        threshold_db = threshold(design.ensemble, family, guess_db=design.snr_db, tolerance_db=0.01)
        threshold_db = design.snr_db if threshold_db is None else threshold_db
        estimate = waterfall.scaling_estimate(
            threshold_db,
            self.curves.spread_db(code, design.snr_db, brief.length),
            spread_db(design.ensemble, family, brief.length, threshold_db),
        )
        working_db = estimate.at(WORKING_FER / self.count)
        return Draft(design.ensemble, design.snr_db, working_db), estimate

    def sketch(self, code: int, rate: float) -> Draft:
        """An ensemble, and where scaling laws expect it to work."""
        return self._optimize(code, rate, None)[0]

    def build(self, code: int, rate: float, start: Draft, on_trial: bool) -> Draft:
        """A graph of the refined ensemble. On trial it is simulated, and dropped."""
        system, length = self.system, self.brief.length
        draft, estimate = self._optimize(code, rate, start)
        matrix = build_graph(
            draft.ensemble, length, system.rng(2, code, on_trial), lift=self.brief.lift
        )
        if not on_trial:
            return Draft(draft.ensemble, draft.design_db, draft.working_db, matrix)
        link = waterfall.trial_link(system, code, matrix, LinkOptions(self.brief.iterations))
        # Scaling laws hold well for these ensembles, and best without a detector in the loop, so a
        # few lucky frames must not outvote them.
        doubt = 0.5 if system.receiver.turbo_iterations else 0.1
        estimate = replace(estimate, stderr_db=doubt * estimate.spread_db)
        measured = waterfall.simulated(link, length, estimate, system.rng(3, code), _TRIAL_BITS)
        return Draft(draft.ensemble, draft.design_db, measured.at(WORKING_FER / self.count))
