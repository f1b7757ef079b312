"""The `channel` section: one model for each type."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lgsim import limits
from lgsim.channels import Spectrum, measured
from lgsim.errors import InputError
from lgsim.experiment.spec.values import Choice, Count, File, KeyedError, Model, Number, OneOrMore

Unit = Annotated[measured.FrequencyUnit, Choice]
Polynomial = Annotated[tuple[Number, ...], Field(min_length=1, max_length=41), OneOrMore]
Frequency = Annotated[Number, Field(ge=1e-30, le=1e30)]


class _Sampled(Model):
    """A channel that is discrete in time to begin with."""

    def response(self) -> tuple[float, ...]:
        """The taps as the user gave them."""
        return (1.0,)

    def spectrum(self) -> Spectrum:
        """The power gain."""
        return Spectrum.fir(self.response())


class Awgn(_Sampled):
    """White Gaussian noise alone."""

    type: Literal["awgn"]


class Fir(_Sampled):
    """A discrete-time filter, then white Gaussian noise."""

    type: Literal["fir"]
    taps: Annotated[
        tuple[Number, ...], Field(min_length=1, max_length=limits.CHANNEL_TAPS), OneOrMore
    ]
    """The impulse response, first tap first."""

    @model_validator(mode="after")
    def _not_silent(self) -> Self:
        if not any(abs(tap) > 1e-100 for tap in self.taps):
            raise KeyedError("taps", "all taps are zero, so nothing gets through")
        return self

    def response(self) -> tuple[float, ...]:
        return self.taps


class NoiseShape(Model):
    """Coloured noise, from a file or from points. Decibels are interpolated linearly, and stay
    level outside the table. `noise_shape: FILE.csv` and `noise_shape: [[f, dB], ...]` are short
    forms."""

    path: File | None = None
    """A table of frequency and noise. Its header says `dB` (above N0), `linear` or `dBm/Hz`."""
    frequency_unit: Unit | None = None
    """Where the header does not say; Hz otherwise."""
    points: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=1)] | None = None
    """Pairs of a frequency in Hz and the dB above N0."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        return (
            {"path": given}
            if isinstance(given, str)
            else {"points": given}
            if isinstance(given, list)
            else given
        )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.points is None):
            raise ValueError("give either path or points")
        return self

    def applied(self, spectrum: Spectrum, noise_dbm_per_hz: float | None) -> Spectrum:
        """The spectrum over this noise."""
        if self.path is None:
            return spectrum.with_noise(*np.transpose(self.points or ()))
        frequencies, levels, absolute = measured.read_noise(self.path, self.frequency_unit)
        if absolute and noise_dbm_per_hz is None:
            raise InputError(
                f"{self.path} is in dBm/Hz, so give noise_dbm_per_hz as the N0 of Es/N0"
            )
        return spectrum.with_noise(frequencies, levels - (noise_dbm_per_hz or 0) * absolute)


class Continuous(Model):
    """A channel in continuous time."""

    max_frequency: Frequency | None = None
    """A band limit in Hz."""
    noise_dbm_per_hz: Annotated[Number, Field(ge=-400, le=400)] | None = None
    """The one-sided noise density N0. It makes `power_dbm` available."""
    noise_shape: NoiseShape | None = None
    """Coloured noise; white without it."""

    def gain(self) -> Spectrum:
        """The power gain alone."""
        raise NotImplementedError

    def spectrum(self) -> Spectrum:
        """The power gain over the noise's shape."""
        gain = self.gain()
        return self.noise_shape.applied(gain, self.noise_dbm_per_hz) if self.noise_shape else gain


class Rc(Continuous):
    """The first-order low-pass filter 1/(1 + τs)."""

    type: Literal["rc"]
    time_constant: Frequency = 1.0
    """τ in seconds."""

    def gain(self) -> Spectrum:
        return Spectrum.rc(self.time_constant, self.max_frequency)


class Rational(Continuous):
    """A ratio of polynomials in s."""

    type: Literal["rational"]
    numerator: Polynomial = (1.0,)
    """Coefficients, highest power first."""
    denominator: Polynomial
    """Coefficients, highest power first."""

    def gain(self) -> Spectrum:
        return Spectrum.rational(self.numerator, self.denominator, self.max_frequency)


class Ports(Model):
    """Ports of a Touchstone file, counted from 1. `ports: [1, 2, 3, 4]` is the short form, with the
    inputs first."""

    input: Annotated[tuple[Count, ...], OneOrMore]
    """One port, or the positive and the negative one of a differential pair."""
    output: Annotated[tuple[Count, ...], OneOrMore]
    """Likewise."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        flat = [port for item in given for port in (item if isinstance(item, list) else [item])]
        return {"input": flat[: len(flat) // 2], "output": flat[len(flat) // 2 :]}


class Measured(Continuous):
    """A response from a table or a Touchstone file."""

    type: Literal["measured"]
    path: File
    """A CSV table, or a Touchstone file (`.s2p`, `.s4p`, ...)."""
    frequency_unit: Unit | None = None
    """For a table whose header does not say; Hz otherwise."""
    format: Annotated[measured.ValueFormat, Choice] | None = None
    """What a table's values are, if its header does not say."""
    ports: Ports | None = None
    """Which response of a Touchstone file to use; S21 of a 2-port otherwise."""

    def gain(self) -> Spectrum:
        if measured.is_touchstone(self.path):
            ports = (self.ports.input, self.ports.output) if self.ports else None
            table = measured.read_touchstone(self.path, ports)
        else:
            table = measured.read_response(self.path, self.frequency_unit, self.format)
        try:
            return Spectrum.tabulated(*table, self.max_frequency)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


Channel = Annotated[Awgn | Fir | Rc | Rational | Measured, Field(discriminator="type")]
