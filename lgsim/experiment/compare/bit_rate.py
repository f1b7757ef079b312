"""What `compare.bit_rate` settles in an alternative: its symbol rate, or else its rate."""

from typing import Any

from lgsim.arrays import from_db
from lgsim.channels import WaterFilling, water_fill
from lgsim.experiment.compare.overrides import overridden
from lgsim.experiment.setting import Setting
from lgsim.experiment.spec.channels import Continuous

_DESIGN_MARGIN_DB = 1.5  # above the limit: about where a code of moderate length works
_MOST_BITS_PER_DIMENSION = 16
_DIGITS = 9

Sections = dict[str, Any]


def rounded(value: float) -> float:
    """So that a spec is the same on every processor."""
    return float(f"{value:.{_DIGITS}g}")


def capacity_limit(setting: Setting, bit_rate: float) -> WaterFilling:
    """The least power for the bit rate."""
    if not setting.channel.continuous and bit_rate > _MOST_BITS_PER_DIMENSION:
        setting.loaded.fail(
            "compare.bit_rate",
            "this channel has no time scale, so the rate is in bits per dimension, "
            f"and {bit_rate:g} are too many. Divide by the symbol rate",
        )
    spectrum = setting.channel.spectrum
    with setting.loaded.blaming("compare.bit_rate"):
        return water_fill(spectrum, bits_per_second=bit_rate)


def working_band(setting: Setting, bit_rate: float) -> WaterFilling:
    """Water-filling with the power that a good link will need."""
    power = capacity_limit(setting, bit_rate).power * from_db(_DESIGN_MARGIN_DB)
    return water_fill(setting.channel.spectrum, power=power)


def dimensions_per_symbol(setting: Setting) -> int:
    """Two on a carrier."""
    model = setting.channel.model
    return 2 if isinstance(model, Continuous) and model.carrier_frequency else 1


def fixed_dimension_rate(setting: Setting) -> float | None:
    """Real dimensions a second, unless the spec leaves them open."""
    if not setting.channel.continuous:
        return 1.0
    symbol_rate = setting.spec.transmitter and setting.spec.transmitter.symbol_rate
    return symbol_rate * dimensions_per_symbol(setting) if symbol_rate else None


def for_bit_rate(setting: Setting, bit_rate: float) -> Sections:
    """The keys that make an alternative carry the bit rate, as far as it leaves any open."""
    band = working_band(setting, bit_rate)
    if dimension_rate := fixed_dimension_rate(setting):
        return {} if _has_rate(setting) else _with_rate(setting, bit_rate / dimension_rate)
    trial = _at_symbol_rate(setting, band.symbol_rate)
    if _has_rate(_changed(setting, trial)):
        rate = _changed(setting, trial).scheme.nominal_rate
        return _at_symbol_rate(setting, bit_rate / rate) if rate else trial
    if setting.spec.transmitter:
        return trial | _with_rate(setting, bit_rate / band.symbol_rate)
    point = (
        {} if setting.spec.design_point else {"design_point": {"esn0_db": round(band.esn0_db, 3)}}
    )
    symbol_rate = _changed(setting, point).channel.discrete.symbol_rate
    return point | _with_rate(setting, bit_rate / symbol_rate)


def _changed(setting: Setting, sections: Sections) -> Setting:
    return Setting(overridden(setting.loaded, sections, setting.loaded.document.subject))


def _at_symbol_rate(setting: Setting, dimension_rate: float) -> Sections:
    return {
        "transmitter": {"symbol_rate": rounded(dimension_rate / dimensions_per_symbol(setting))}
    }


def _has_rate(setting: Setting) -> bool:
    """Shaping and bit loading can carry many rates with one code."""
    if setting.spec.codes.given and setting.spec.scheme.type not in ("pas", "dmt"):
        return True
    return setting.scheme.nominal_rate is not None


def _with_rate(setting: Setting, rate: float) -> Sections:
    return {"scheme" if setting.spec.codes.given else "codes": {"rate": rounded(rate)}}
