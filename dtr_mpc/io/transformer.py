"""Transformer files: the user's figures, merged once with the standard's typical ones."""

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Self

import numpy as np
from pydantic import Field

from dtr_mpc.errors import InputError, suggest
from dtr_mpc.io.files import Source, locate, read_text
from dtr_mpc.io.validation import ModelT, validated
from dtr_mpc.thermal.ageing import Insulation
from dtr_mpc.thermal.catalogue import MODELS
from dtr_mpc.thermal.limits import Limits
from dtr_mpc.thermal.model import Cooling, Figures, Size, ThermalModel
from dtr_mpc.thermal.unit import Unit

FORMAT = 1

_COOLING: dict[Cooling, tuple[str, ...]] = {
    "ONAN": ("ONAN", "OA"),
    "ONAF": ("ONAF", "FA", "ONWF", "OW"),
    "OFAF": ("OFAF", "FOA", "OF", "OFAN", "OFWF", "FOW"),
    "ODAF": ("ODAF", "OD", "ODAN", "ODWF"),
}
_FAMILIES = {spelling: family for family, spellings in _COOLING.items() for spelling in spellings}


class _Header(Figures):
    format: int = FORMAT
    name: str | None = None
    rated_mva: float = Field(ge=0.001, le=3000)
    cooling: str
    rated_current_a: float | None = Field(None, gt=0)
    size: Size = "medium"
    thermal: dict[str, Any] = Field(default_factory=dict)
    insulation: dict[str, Any] = Field(default_factory=dict)
    limits: dict[str, Any] = Field(default_factory=dict)


class _Losses(Figures):
    load_loss_kw: float = Field(gt=0)
    no_load_loss_kw: float = Field(gt=0)


class Transformer:
    """A transformer: `Transformer.load("onaf-40mva")`, or `Transformer(rated_mva=40, cooling="ONAF")`.

    The keywords are the keys of a transformer file, with a dict for each of its tables.
    """

    def __init__(self, /, **figures: Any) -> None:
        self._given: dict[str, Any] = _plain(figures)
        self._assumed: dict[str, Any] = {}
        if self._given.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"format is {figures['format']!r}, and this version reads format {FORMAT}. "
                "If a newer dtr-mpc wrote the file, upgrade."
            )
        header = self._header = validated(_Header, self._given)
        if header.cooling.upper() not in _FAMILIES:
            raise InputError(f"cooling cannot be {header.cooling!r}. {suggest(header.cooling.upper(), _FAMILIES)}")
        size = header.size
        if "size" not in self._given:
            size = "small" if header.rated_mva <= 2.5 else "medium" if header.rated_mva <= 100 else "large"
            self._assumed["size"] = size
        self.unit = Unit(
            self._thermal("thermal", header.thermal, _FAMILIES[header.cooling.upper()], size),
            self._merged("insulation", Insulation, header.insulation, {"paper": "kraft"}),
            self._merged("limits", Limits, header.limits, Limits.typical(header.limits.get("loading"), size)),
        )

    @classmethod
    def load(cls, source: Source, changes: Mapping[str, Any] | None = None) -> Self:
        """Read a TOML file, or the bundled one of this name. `changes` are as for `replace`."""
        path = locate(source, "transformer")
        try:
            figures = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{source}: this is not valid TOML: {error}. Put text in quotes and use a decimal point; "
                "`dtr-mpc examples onaf-40mva` writes a file to start from."
            ) from None
        try:
            return cls(**_changed({"name": path.stem} | figures, changes or {}))
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other figures, by their keys in the file: `{"limits.hot_spot_c": 140}`."""
        return type(self)(**_changed(self._given, changes))

    @property
    def name(self) -> str:
        return self._header.name or f"{self.rated_mva:g} MVA {self._header.cooling}"

    @property
    def rated_mva(self) -> float:
        return self._header.rated_mva

    @property
    def rated_current_a(self) -> float | None:
        return self._header.rated_current_a

    @property
    def thermal(self) -> ThermalModel:
        return self.unit.thermal

    @property
    def insulation(self) -> Insulation:
        return self.unit.insulation

    @property
    def limits(self) -> Limits:
        return self.unit.limits

    @property
    def assumed(self) -> dict[str, Any]:
        """Each key that was left out, with the default that stands in for it."""
        return dict(self._assumed)

    def __repr__(self) -> str:
        return f"Transformer({', '.join(f'{key}={value!r}' for key, value in self._given.items())})"

    def _merged(self, table: str, kind: type[ModelT], given: Mapping[str, Any], typical: dict[str, Any]) -> ModelT:
        self._assumed |= {f"{table}.{key}": value for key, value in typical.items() if key not in given}
        return validated(kind, {**typical, **given}, f"{table}.")

    def _thermal(self, table: str, given: Mapping[str, Any], cooling: Cooling, size: Size) -> ThermalModel:
        name = str(given.get("model", "iec"))
        if name not in MODELS:
            raise InputError(f"{table}.model cannot be {name!r}. {suggest(name, MODELS)}")
        kind, given = MODELS[name], _with_loss_ratio(table, given)
        return self._merged(table, kind, given, {"model": name} | kind.typical(cooling, size, given))


def _with_loss_ratio(table: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The figures, with the two losses turned into their ratio."""
    figures = dict(given)
    in_kw = {key: figures.pop(key) for key in _Losses.model_fields if key in figures}
    if in_kw and "loss_ratio" in figures:
        raise InputError(f"{table} has both loss_ratio and {next(iter(in_kw))}. Give the ratio or the two losses.")
    if in_kw:
        losses = validated(_Losses, in_kw, f"{table}.")
        figures["loss_ratio"] = losses.load_loss_kw / losses.no_load_loss_kw
    return figures


def _changed(figures: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = deepcopy(dict(figures))
    for dotted, value in changes.items():
        *tables, key = dotted.split(".")
        place = result
        for table in tables:
            place = place.setdefault(table, {})
            if not isinstance(place, dict):
                raise InputError(f"{dotted} cannot be set, as {table} is not a table. Write it as limits.hot_spot_c.")
        place[key] = value
    return result


def _plain(value: Any) -> Any:
    """A deep copy with NumPy's numbers turned into Python's."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
