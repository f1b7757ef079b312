"""The `scheme` section: one model for each scheme, which is all that the rest of the tool knows.

A model settles the scheme's open choices once (`resolve`, whose result is stored), and makes the
scheme from them (`build`).
"""

import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lgsim.arrays import round_to_total, to_db
from lgsim.errors import InputError
from lgsim.experiment.spec.inputs import Order
from lgsim.experiment.spec.values import (
    Choice,
    Count,
    File,
    KeyedError,
    Model,
    Number,
    OneOrMore,
    Positive,
    Whole,
)
from lgsim.ldpc.graph import lifting
from lgsim.modulation import ask, matchers
from lgsim.modulation.superposition import Constellation, superposition_weights, unit_power
from lgsim.schemes.bicm import BitInterleaved
from lgsim.schemes.mir import MatchedRate
from lgsim.schemes.multilevel import Multilevel
from lgsim.schemes.pas import AmplitudeShaping
from lgsim.schemes.scheme import Scheme
from lgsim.trellis import InnerCode, design_inner_code
from lgsim.trellis.inner_search import Mapper
from lgsim.trellis.trellis import require_size

if TYPE_CHECKING:
    from lgsim.experiment.setting import Setting

Choices = dict[str, Any]  # plain JSON


class SchemeModel(Model):
    """What every scheme's model can say before any work is done."""

    turbo_iterations: ClassVar[int] = 0  # the default of `detector.turbo_iterations`

    def target_rate(self) -> float | None:
        """Bits per symbol, if this section asks for them."""
        return None

    def rate_needs_design_point(self, setting: "Setting") -> bool:
        """Whether the scheme waits for the design point, which then cannot follow from its rate."""
        return False

    def preview(self, setting: "Setting") -> Scheme | None:
        """The scheme, or one of the same sizes, if that takes no search. Refuses bad input."""
        return self.build(self.resolve(setting, map))

    def depends_on(self, setting: "Setting") -> object:
        """What `resolve` reads besides this section."""
        return None

    def resolve(self, setting: "Setting", mapper: Mapper) -> Choices:
        """Settle whatever the section leaves open."""
        raise NotImplementedError

    def build(self, choices: Choices) -> Scheme:
        """The scheme with these choices."""
        raise NotImplementedError


Bits = Annotated[Count, Field(le=8)]
Weights = Annotated[tuple[Number, ...], Field(min_length=1, max_length=8), OneOrMore]


class MultilevelModel(SchemeModel):
    """Superposition of binary codes in interleaved time levels, decoded one after another."""

    type: Literal["multilevel"] = "multilevel"
    levels: Annotated[tuple[Bits, ...], Field(min_length=1, max_length=256), OneOrMore] | None = (
        None
    )
    """The bits of each time level. `[1]`, which is BPSK, unless `weights` says otherwise."""
    constellation: Annotated[Constellation, Choice] | None = None
    """Equal weights (`binomial`, the default), powers of two, or the best for `design_point`. The
    smallest weight comes first."""
    weights: Annotated[tuple[Weights, ...], Field(min_length=1, max_length=256)] | None = None
    """One list for each time level, or one flat list for all. They are scaled to unit power."""
    decoding_order: tuple[Whole, ...] | None = None
    """The subchannels as they are decoded, numbered from 0 by time level, then by symbol level."""

    @model_validator(mode="before")
    @classmethod
    def _flat_weights(cls, given: Any) -> Any:
        weights = given.get("weights") if isinstance(given, dict) else None
        if isinstance(weights, list) and not any(isinstance(item, list) for item in weights):
            levels = given.get("levels")
            return {
                **given,
                "weights": [weights] * (len(levels) if isinstance(levels, list) else 1),
            }
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weights and self.constellation:
            raise KeyedError("weights", "give either weights or constellation")
        if self.weights and self.bits != tuple(map(len, self.weights)):
            raise KeyedError("weights", f"levels {list(self.bits)} needs one weight for each bit")
        if any(abs(weight) < 1e-100 for level in self.weights or () for weight in level):
            raise KeyedError("weights", "a weight of zero carries nothing; leave that bit out")
        if self.decoding_order is not None and sorted(self.decoding_order) != list(
            range(sum(self.bits))
        ):
            raise KeyedError("decoding_order", f"list each of 0 to {sum(self.bits) - 1} once")
        return self

    @property
    def bits(self) -> tuple[int, ...]:
        """The bits of each time level."""
        return self.levels or tuple(map(len, self.weights or [[1]]))

    def preview(self, setting: "Setting") -> Scheme | None:
        if self.constellation == "optimized":  # at most as many amplitudes as PAM
            return self.model_copy(update={"constellation": "pam"}).preview(setting)
        return super().preview(setting)

    def depends_on(self, setting: "Setting") -> object:
        return setting.effective_snr_inputs() if self.constellation == "optimized" else None

    def resolve(self, setting: "Setting", mapper: Mapper) -> Choices:
        if self.weights:
            return {"weights": [unit_power(np.array(level)).tolist() for level in self.weights]}
        snr_db = setting.effective_snr_db() if self.constellation == "optimized" else 0
        found = {
            bits: superposition_weights(self.constellation or "binomial", bits, snr_db)
            for bits in set(self.bits)
        }
        return {"weights": [found[bits].tolist() for bits in self.bits]}

    def build(self, choices: Choices) -> Scheme:
        return Multilevel([np.array(level) for level in choices["weights"]], self.decoding_order)


class MirModel(SchemeModel):
    """An inner trellis code that mimics the best Markov source, with one outer code per input bit."""

    turbo_iterations: ClassVar[int] = 200

    type: Literal["mir"]
    rate: Positive | None = None
    """Bits per symbol of the whole system; `codes.rate` if left out."""
    trellis: File | None = None
    """A table with the columns start, input, output and end, in place of a search."""
    max_states: Count = 12
    """The most states that the search may use."""
    k: Annotated[Count, Field(le=6)] | None = None
    """Input bits per branch. With `n`, it replaces Rule 1."""
    n: Annotated[Count, Field(le=12)] | None = None
    """Output bits per branch."""
    search_moves: Whole = 12_000
    """The effort of the search: how many changes to the code it tries."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.k is None) != (self.n is None) or (self.k or 0) > (self.n or 0):
            raise KeyedError("k" if self.k else "n", "give both k and n, with k ≤ n")
        if self.trellis and self.k:
            raise KeyedError("k", "the table fixes k and n; give either them or trellis")
        return self

    def target_rate(self) -> float | None:
        return self.rate

    def preview(self, setting: "Setting") -> Scheme | None:
        if self.trellis:
            scheme = self.build(self.resolve(setting, map))
            if (setting.target_rate or 0) >= scheme.entropy:
                raise InputError(
                    f"the inner code has the rate {scheme.entropy:.4g}, so it cannot carry {setting.target_rate:g}"
                )
            return scheme
        if setting.spec.codes.given and not self.k:
            raise InputError("given codes belong to one inner code; give trellis, or k and n")
        if setting.spec.codes.given and len(setting.spec.codes.given) != self.k:
            raise InputError(f"k = {self.k} needs as many codes in codes.given")
        rate, most = setting.target_rate, (self.k or 1) / (self.n or 1)
        if rate is None:
            raise InputError("give rate, or an inner code as trellis")
        if rate >= most:
            carrier = f"an inner code of rate {self.k}/{self.n}" if self.k else "a binary input"
            raise InputError(
                f"{carrier} cannot carry the rate {rate:g}; it must be below {most:.4g}"
            )
        setting.require_capacity(rate)
        require_size(
            max(self.max_states, 1 << setting.receiver.taps) << (self.n or 4),
            "Use fewer states or taps.",
        )
        return None

    def depends_on(self, setting: "Setting") -> object:
        return (
            None
            if self.trellis
            else (
                setting.channel_inputs(),
                setting.receiver.taps,
                setting.target_rate,
                setting.spec.seed,
            )
        )

    def resolve(self, setting: "Setting", mapper: Mapper) -> Choices:
        if self.trellis:
            return self._describe(InnerCode.read(self.trellis).recurrent())
        rate = setting.target_rate
        assert rate is not None
        channel = setting.channel.truncated(setting.receiver.taps).at(
            setting.water_fill("rate", rate).esn0_db
        )
        size = (self.k, self.n) if self.k and self.n else None
        found = design_inner_code(
            channel,
            rate,
            self.max_states,
            setting.rng("scheme"),
            size=size,
            moves=self.search_moves,
            mapper=mapper,
        )
        return self._describe(found.code) | {
            "carries_rate_at": setting.describe(found.esn0_db, rate)
            | {"stderr_db": found.stderr_db},
            "source_snr_db": found.source_esn0_db + to_db(2),
            "source_probabilities": found.outline.source.probabilities.tolist(),
            "state_counts": found.outline.state_counts.tolist(),
            "branch_counts": found.outline.branch_counts.tolist(),
        }

    @staticmethod
    def _describe(code: InnerCode) -> Choices:
        tables = {"words": code.words.tolist(), "next_states": code.next_states.tolist()}
        return {"k": code.k, "n": code.n, "states": code.states, "inner_code": tables}

    def build(self, choices: Choices) -> Scheme:
        return MatchedRate(InnerCode(**choices["inner_code"], n=choices["n"]))


class BicmModel(SchemeModel):
    """Uniform Gray-labelled ASK with one code and bit-metric decoding."""

    type: Literal["bicm"]
    order: Order
    """The number of points in one real dimension: 8 for 64-QAM."""
    rate: Positive | None = None
    """Bits per symbol; `codes.rate` if left out."""
    bit_levels: tuple[Count, ...] | None = None
    """The bit level that each equal block of the codeword goes to. Level 1 is the sign, and the
    default is from the highest level down to it."""

    @property
    def bits(self) -> int:
        """m."""
        return self.order.bit_length() - 1

    @property
    def levels(self) -> tuple[int, ...]:
        """`bit_levels`, or its default."""
        return self.bit_levels or tuple(range(self.bits, 0, -1))

    @model_validator(mode="after")
    def _each_level_once(self) -> Self:
        if sorted(self.levels) != list(range(1, self.bits + 1)):
            raise KeyedError("bit_levels", f"list each of 1 to {self.bits} once")
        return self

    def target_rate(self) -> float | None:
        return self.rate

    def resolve(self, setting: "Setting", mapper: Mapper) -> Choices:
        return {"order": self.order, "bit_levels": list(self.levels)}

    def build(self, choices: Choices) -> Scheme:
        return BitInterleaved(ask.best_input(self.order, 0, "uniform"), self.levels)


class PasModel(BicmModel):
    """Probabilistic amplitude shaping. Without any rate, the amplitudes are the best for
    `design_point`."""

    type: Literal["pas"]  # type: ignore[assignment]
    code_rate: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The rate of the code to design; by default, the one that suits the best amplitudes."""
    matcher: Annotated[Literal["ccdm", "ess"], Choice] = "ccdm"
    """Constant composition, or enumerative sphere shaping."""
    matcher_length: Count | None = None
    """The most amplitudes in one matcher block: the whole frame for `ccdm`, 96 for `ess`."""

    @model_validator(mode="after")
    def _signs_last(self) -> Self:
        if self.order == 2:
            raise KeyedError("order", "2-ASK has no amplitudes to shape; use 4 or more")
        if self.levels[-1] != 1:
            raise KeyedError(
                "bit_levels", "the parity bits are the signs, so level 1 must come last"
            )
        return self

    def rate_needs_design_point(self, setting: "Setting") -> bool:
        return setting.target_rate is None

    def depends_on(self, setting: "Setting") -> object:
        amplitudes = setting.target_rate or setting.effective_snr_inputs()
        return amplitudes, setting.code_length(self.bits), setting.given_code_rates

    def _plan(self, setting: "Setting") -> tuple[float | None, float]:
        """The code rate, if it is settled, and the bits per amplitude that the matcher must carry."""
        given, rate, m = setting.given_code_rates, setting.target_rate, self.bits
        if given and self.code_rate and abs(given[0] - self.code_rate) > 1e-3:
            raise InputError(
                f"code_rate is {self.code_rate:g}, but the given code has {given[0]:.4g}"
            )
        code_rate = given[0] if given else self.code_rate
        if code_rate is not None and code_rate < 1 - 1 / m - 1e-9:
            raise InputError(
                f"the parity bits of {self.order}-ASK fit in the signs from a code rate of {m - 1}/{m}, not {code_rate:.4g}"
            )
        if rate is None:
            return code_rate, ask.best_input(
                self.order, setting.effective_snr_db(), metric="bit"
            ).entropy - 1
        if code_rate is None:
            snr_db = ask.snr_for(lambda x: ask.best_input(self.order, x).rate(x), rate, m)
            code_rate = 1 - min(ask.best_input(self.order, snr_db).entropy - rate, 1) / m
        length = setting.code_length(m)
        units = length if setting.given_matrices else length // lifting(length, m)
        code_rate = math.ceil(code_rate * units - 1e-6) / units
        data_signs = 1 - (1 - code_rate) * m
        if not 0 < rate - data_signs < m - 1:
            raise InputError(
                f"with a code of rate {code_rate:.4g}, {self.order}-ASK carries between "
                f"{data_signs:.4g} and {data_signs + m - 1:.4g} bits per symbol, not {rate:g}"
            )
        return code_rate, rate - data_signs

    def resolve(self, setting: "Setting", mapper: Mapper) -> Choices:
        code_rate, per_amplitude = self._plan(setting)
        symbols = setting.code_length(self.bits) // self.bits
        longest = self.matcher_length or (symbols if self.matcher == "ccdm" else 96)
        lengths = round_to_total(np.ones(-(-symbols // longest)), symbols)
        bits = round_to_total(lengths, math.ceil(per_amplitude * symbols - 1e-6))
        if (
            setting.target_rate is None and self.matcher == "ccdm"
        ):  # the entropy is the aim, not the bits
            shares = (
                2 * ask.with_entropy(self.order, per_amplitude + 1).probabilities[self.order // 2 :]
            )
            bits = np.array(
                [
                    matchers.ConstantCompositionMatcher(matchers.n_type(shares, n)).bits
                    for n in lengths
                ]
            )
        kinds, repeats = np.unique(np.stack([bits, lengths], axis=1), axis=0, return_counts=True)
        blocks = [
            {"bits": k, "length": n, "count": count}
            for (k, n), count in zip(kinds.tolist(), repeats.tolist(), strict=True)
        ]
        choices = super().resolve(setting, mapper) | {
            "matcher": self.matcher,
            "blocks": blocks,
            "code_rate": code_rate,
        }
        return choices | self._describe(self.build(choices))

    def _describe(self, scheme: AmplitudeShaping) -> Choices:
        shares = 2 * scheme.source.probabilities[self.order // 2 :]
        found: Choices = {
            "amplitude_probabilities": shares.tolist(),
            "entropy": scheme.entropy,
            "matcher_bits": scheme.matched_bits,
            "rate_loss": scheme.entropy - 1 - scheme.matched_bits / scheme.symbols,
        }
        if self.matcher == "ccdm":
            found["composition"] = np.rint(shares * scheme.symbols).astype(int).tolist()
        if scheme.code_rate is not None:
            point = ask.optimal_operating_point(self.order, scheme.code_rate)
            found["data_fraction"] = scheme.data_fraction(scheme.code_rate)
            found["optimal_operating_point"] = point and {
                "snr_db": point[0],
                "bits_per_dim": point[1],
            }
        return found

    def build(self, choices: Choices) -> AmplitudeShaping:
        make = (
            matchers.SphereMatcher
            if self.matcher == "ess"
            else matchers.ConstantCompositionMatcher.carrying
        )
        blocks = [
            [make(b["bits"], b["length"], self.order // 2)] * b["count"] for b in choices["blocks"]
        ]
        return AmplitudeShaping(
            [m for kind in blocks for m in kind], self.levels, choices["code_rate"]
        )


AnyScheme = Annotated[
    MultilevelModel | MirModel | BicmModel | PasModel, Field(discriminator="type")
]
