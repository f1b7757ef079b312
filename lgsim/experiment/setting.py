"""What follows from a spec without any simulation: the channel, the operating points, the sizes."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from lgsim.arrays import from_db, to_db
from lgsim.channels import DiscreteChannel, Spectrum, WaterFilling, discretize, water_fill
from lgsim.errors import InputError
from lgsim.experiment.identity import random_stream
from lgsim.experiment.spec import LoadedSpec
from lgsim.experiment.spec.channels import Awgn, Continuous, Fir
from lgsim.experiment.spec.values import Swept
from lgsim.ldpc import Encoder, ParityChecks, read_matrix
from lgsim.modulation.ask import shannon_snr_db
from lgsim.schemes.receiver import Receiver
from lgsim.schemes.scheme import Scheme
from lgsim.trellis.trellis import require_size

_DEFAULT_LENGTH = 10_000
_DEFAULT_DETECTOR_TAPS = 4
_SHORTEST_LIFTED_DESIGN = 250_000
_DEFAULT_MARGIN_DB = 1.0

OperatingPoint = tuple[str, float]  # the key that it is given under, and the value


class Setting:
    """Each property is worked out when first needed, and refuses at the key that is to blame."""

    def __init__(self, loaded: LoadedSpec) -> None:
        self.loaded, self.spec = loaded, loaded.spec

    def rng(self, stage: str, point: float = 0.0) -> np.random.Generator:
        """A stream for work that is not cut into chunks."""
        return random_stream(self.spec.seed, stage, point)

    @property
    def channel_model(self) -> Awgn | Fir | Continuous:
        """The `channel` section."""
        return self.spec.channel or self.loaded.fail(
            "channel", "this is missing; add one, such as {type: awgn}"
        )

    @property
    def continuous(self) -> bool:
        """Whether the channel is continuous in time."""
        return isinstance(self.channel_model, Continuous)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The channel's gain over its noise."""
        with self.loaded.blaming("channel"):
            return self.channel_model.spectrum()

    @cached_property
    def channel(self) -> DiscreteChannel:
        """The discrete-time model: at the design point if the channel is continuous."""
        if not isinstance(self.channel_model, Continuous):
            return DiscreteChannel.from_taps(self.channel_model.response(), 0.0)
        (unit, value), taps = self.design_point, self.spec.discretize.taps
        with self.loaded.blaming("design_point"):
            if unit == "power_dbm":
                return discretize(self.spectrum, power=self._power(value), taps=taps)
            return discretize(self.spectrum, esn0_db=self._design_esn0_db(), taps=taps)

    def channel_inputs(self) -> object:
        """All that `channel` depends on."""
        shape = (self.design_point, self.spec.discretize) if self.continuous else None
        return (
            self.channel_model,
            shape,
            self.nominal_rate if shape and shape[0][0] == "ebn0_db" else None,
        )

    @cached_property
    def design_point(self) -> OperatingPoint:
        """As given, or else a little above the limit of the spec's rate."""
        if point := self.spec.design_point:
            unit = point.given_units()[0]
            return unit, getattr(point, unit)
        if self.nominal_rate is None:
            self.loaded.fail("design_point", "this is needed here; add one, such as {esn0_db: 7}")
        with self.loaded.blaming("design_point"):
            return "esn0_db", round(
                self.water_fill("rate", self.nominal_rate).esn0_db + _DEFAULT_MARGIN_DB, 2
            )

    def _design_esn0_db(self) -> float:
        unit, value = self.design_point
        if unit == "ebn0_db" and self.nominal_rate is None:
            return self.water_fill(unit, value).esn0_db
        return self.esn0_db(unit, value, self.nominal_rate if unit == "ebn0_db" else None)

    @cached_property
    def design_esn0_db(self) -> float:
        """The design point as Es/N0."""
        with self.loaded.blaming("design_point"):
            return self.channel.esn0_db if self.continuous else self._design_esn0_db()

    def effective_snr_db(self) -> float:
        """The SNR at which white noise alone allows the rate that the design point does."""
        return shannon_snr_db(self.channel.at(self.design_esn0_db).gaussian_rate())

    def effective_snr_inputs(self) -> object:
        """All that `effective_snr_db` depends on."""
        return self.channel_inputs(), round(self.design_esn0_db, 6)

    def _noise_dbm_per_hz(self) -> float | None:
        model = self.channel_model
        return model.noise_dbm_per_hz if isinstance(model, Continuous) else None

    def _power(self, power_dbm: float) -> float:
        """P/N0 in Hz."""
        if (noise := self._noise_dbm_per_hz()) is None:
            raise InputError("power_dbm needs a continuous channel with noise_dbm_per_hz")
        return from_db(power_dbm - noise)

    def water_fill(self, unit: str, value: float) -> WaterFilling:
        """At an operating point in any unit, or at a "rate" in bits per dimension."""
        if unit == "rate":
            return water_fill(self.spectrum, bits_per_dim=value)
        if unit == "ebn0_db":
            return water_fill(self.spectrum, ebn0_db=value)
        if unit == "power_dbm":
            return water_fill(self.spectrum, power=self._power(value))
        return water_fill(self.spectrum, esn0_db=self.esn0_db(unit, value))

    def esn0_db(self, unit: str, value: float, rate: float | None = None) -> float:
        """An operating point as Es/N0, at the design point's symbol rate."""
        if unit == "power_dbm":
            return to_db(self._power(value) / self.channel.symbol_rate)
        if unit != "ebn0_db":
            return value - to_db(2) * (unit == "snr_db")
        if rate is None:
            raise InputError("Eb/N0 needs a rate; give codes.rate, or use esn0_db or snr_db")
        return value + to_db(rate)

    def sweep(self, name: str, rate: float | None) -> list[float]:
        """The Es/N0 of each point of the `rates` or `ber` section."""
        section: Swept = getattr(self.spec, name)
        if not (units := section.given_units()):
            unit, value = self.design_point
            return [
                self.esn0_db(unit, value, rate)
                if unit == "ebn0_db" and rate
                else self.design_esn0_db
            ]
        with self.loaded.blaming(f"{name}.{units[0]}"):
            return [self.esn0_db(units[0], value, rate) for value in getattr(section, units[0])]

    def describe(
        self, esn0_db: float, rate: float | None, symbol_rate: float | None = None
    ) -> dict[str, Any]:
        """An operating point in all the units that apply."""
        point = {"esn0_db": esn0_db, "snr_db": esn0_db + to_db(2)}
        if rate:
            point["ebn0_db"] = esn0_db - to_db(rate)
        if (noise := self._noise_dbm_per_hz()) is not None:
            point["power_dbm"] = esn0_db + to_db(symbol_rate or self.channel.symbol_rate) + noise
        return {unit: round(float(value), 9) + 0.0 for unit, value in point.items()}

    def sigma(self, esn0_db: float) -> float:
        """The noise's standard deviation: for a `fir` channel, beside the taps as they were
        given."""
        if isinstance(self.channel_model, Continuous):
            return float(np.sqrt(self.channel.at(esn0_db).noise_variance))
        return float(np.linalg.norm(self.channel_model.response()) / np.sqrt(2 * from_db(esn0_db)))

    def capacity_limits(self, rate: float) -> dict[str, float]:
        """The Es/N0 from which each gap is counted: the least power for the same bits per second,
        and the least Es/N0 for the same bits per dimension, if there is one."""
        symbol_rate = self.channel.symbol_rate
        found = {
            "gap_db": to_db(
                water_fill(self.spectrum, bits_per_second=rate * symbol_rate).power / symbol_rate
            )
        }
        with suppress(InputError):
            found["gap_per_dim_db"] = self.water_fill("rate", rate).esn0_db
        return found

    def require_capacity(self, rate: float) -> None:
        """Refuse to design for a rate that no code could reach at a given design point."""
        if self.spec.design_point:
            capacity = self.water_fill("esn0_db", self.design_esn0_db).bits_per_dim
            if rate > capacity + 1e-4:
                raise InputError(
                    f"the channel cannot carry the rate {rate:g}: its capacity at design_point is "
                    f"{capacity:.4g} bit/dim; lower the rate, or raise design_point"
                )

    @cached_property
    def receiver(self) -> Receiver:
        """The `detector` section with its defaults filled in."""
        section, available = self.spec.detector, len(self.channel.taps)
        taps = section.taps or (_DEFAULT_DETECTOR_TAPS if self.continuous else available)
        turbo = (
            self.spec.scheme.turbo_iterations
            if section.turbo_iterations is None
            else section.turbo_iterations
        )
        return Receiver(min(taps, available), section.tail, turbo)

    @cached_property
    def preview(self) -> Scheme | None:
        """The scheme, unless it takes a search."""
        with self.loaded.blaming("scheme"):
            return self.spec.scheme.preview(self)

    def require_trellis(self) -> None:
        """Refuse a detector that is too large."""
        if scheme := self.preview:
            with self.loaded.blaming("detector.taps"):
                largest = max(map(max, scheme.branches(self.receiver.taps)))
                require_size(largest, "Lower detector.taps, or use fewer bits per symbol.")

    @cached_property
    def target_rate(self) -> float | None:
        """The bits per symbol that the spec asks for."""
        rates = {self.spec.scheme.target_rate(), self.spec.codes.rate} - {None}
        if len(rates) > 1:
            self.loaded.fail("codes.rate", "this differs from scheme.rate; give one of them")
        return rates.pop() if rates else None

    @cached_property
    def nominal_rate(self) -> float | None:
        """The system's bits per symbol, as far as they are known before the design."""
        if (
            self.spec.codes.given
            and not self.spec.scheme.rate_needs_design_point(self)
            and (scheme := self.preview)
        ):
            self.require_code_count(scheme)
            return scheme.rate(np.array(self.given_code_rates))
        return self.target_rate

    def require_code_count(self, scheme: Scheme) -> None:
        """Refuse given codes that are not one for each subchannel."""
        if (given := self.spec.codes.given) and len(given) != len(scheme.groups):
            self.loaded.fail(
                "codes.given",
                f"the scheme needs {len(scheme.groups)} codes, one for each subchannel, "
                f"but has {len(given)}",
            )

    @cached_property
    def given_matrices(self) -> dict[int, ParityChecks]:
        """The codes that come from files, by their place in `codes.given`."""
        matrices = {}
        for index, code in enumerate(self.spec.codes.given or ()):
            if code.matrix:
                with self.loaded.blaming(f"codes.given.{index}.matrix"):
                    matrices[index] = read_matrix(code.matrix)
        return matrices

    @cached_property
    def given_code_rates(self) -> list[float]:
        """Message bits over sent bits, for each given code."""
        rates = []
        for index, code in enumerate(self.spec.codes.given or ()):
            if ensemble := code.ensemble():
                rates.append(ensemble.rate)
                continue
            with self.loaded.blaming(f"codes.given.{index}.matrix"):
                matrix = self.given_matrices[index]
                rates.append(Encoder(matrix).dimension / matrix.sent_length)
                if not 0 < rates[-1] <= 1:
                    raise InputError(
                        f"{code.matrix} has the rate {rates[-1]:.3g}, so it carries no data"
                    )
        return rates

    def lifts(self, length: int) -> bool:
        """`codes.lift` with its default filled in."""
        codes = self.spec.codes
        return (
            bool(codes.given or length >= _SHORTEST_LIFTED_DESIGN)
            if codes.lift is None
            else codes.lift
        )

    def code_length(self, planes: int) -> int:
        """The sent bits of each code, when a code fills this many planes."""
        length, key = self.spec.codes.length, "codes.length"
        for index, matrix in self.given_matrices.items():
            if length not in (None, matrix.sent_length, matrix.length):
                self.loaded.fail(
                    key,
                    f"all codes need the same length, but codes.given.{index} has "
                    f"{matrix.sent_length}, not {length}",
                )
            length, key = matrix.sent_length, f"codes.given.{index}.matrix"
        length = length or _DEFAULT_LENGTH + -_DEFAULT_LENGTH % planes
        if spare := length % planes:
            nearest = f"{length - spare or 2 * planes} or {length - spare + planes}"
            self.loaded.fail(
                key,
                f"{planes} bits per symbol do not divide {length} code bits; "
                f"lengths such as {nearest} work",
            )
        return length
