"""A setting is one field of a frozen dataclass; flags, TOML keys and the manifest follow."""

import dataclasses
import math
import numbers
import os
import types
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

from lmspark.runtime.errors import UserError, quoted, suggestion

# A URI, a Spark DataFrame, or a sequence of them. It is stored as a tuple.
Sources: TypeAlias = Any

REQUIRED: Any = dataclasses.MISSING
_KIND_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


@dataclass(frozen=True)
class Rules:
    help: str
    metavar: str | None = None
    minimum: float | None = None
    maximum: float | None = None
    choices: Sequence[str] = ()
    positive: bool = False
    shapes_result: bool = True  # False: a run may resume although this setting changed


def setting(default: Any, help: str, metavar: str | None = None, **rules: Any) -> Any:
    """Declare a field of a Config."""
    return dataclasses.field(default=default, metadata={"rules": Rules(help, metavar, **rules)})


@dataclass(frozen=True)
class Setting:
    """A declared field, as the command line and the validation see it."""

    name: str
    kind: Any  # bool, int, float, str or Sources
    many: bool
    default: Any
    rules: Rules

    @property
    def key(self) -> str:
        return self.name.replace("_", "-")

    @property
    def flag(self) -> str:
        return f"--{self.key}"

    def checked(self, value: Any) -> Any:
        """The value in its stored form. Numbers may come as text, as they do from flags."""
        if value is None and self.default is None:
            return None
        if not self.many:
            return self._checked_one(value)
        if isinstance(value, str) and self.kind in (int, float):
            value = value.replace(",", " ").split()
        if value is None:
            value = ()
        values = value if isinstance(value, list | tuple) else [value]
        if not values and self.default is REQUIRED:
            raise UserError(f"{self.flag} is empty. Give it at least one value.")
        return tuple(self._checked_one(one) for one in values)

    def _checked_one(self, value: Any) -> Any:
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if self.kind in (int, float):
            return self._checked_number(value)
        if self.kind is Sources and is_dataframe(value):
            return value
        if self.kind is str and type(value) is int:
            value = str(value)
        kind = str if self.kind is Sources else self.kind
        if not isinstance(value, kind):
            self._refuse(value, _KIND_NAMES[kind])
        if value == "":
            raise UserError(f"{self.flag} is empty. Give it a value, or leave it out.")
        if self.rules.choices and value not in self.rules.choices:
            fix = suggestion(value, self.rules.choices)
            raise UserError(f"{self.flag} {quoted(value)} is not known. {fix}")
        return value

    def _checked_number(self, value: Any) -> Any:
        allowed = numbers.Integral if self.kind is int else numbers.Real
        if isinstance(value, bool) or not isinstance(value, str | allowed):
            self._refuse(value, _KIND_NAMES[self.kind])
        try:
            number = self.kind(value)
        except ValueError:
            self._refuse(value, _KIND_NAMES[self.kind])
        if self.kind is float and not math.isfinite(number):
            self._refuse(value, "a finite number")
        low, high = self.rules.minimum, self.rules.maximum
        if self.rules.positive and number <= 0:
            raise UserError(f"{self.flag} {value} is too small. Use more than 0.")
        if low is not None and number < low:
            raise UserError(f"{self.flag} {value} is too small. Use {low} or more.")
        if high is not None and number > high:
            raise UserError(f"{self.flag} {value} is too large. Use {high} or less.")
        return number

    def _refuse(self, value: Any, wanted: str) -> NoReturn:
        raise UserError(f"{self.flag} cannot be {quoted(value)}. Give {wanted}.")


def is_dataframe(value: Any) -> bool:
    return hasattr(type(value), "sparkSession")


def settings_of(config_type: type["Config"]) -> list[Setting]:
    found = []
    for field in dataclasses.fields(config_type):
        kind: Any = field.type
        if isinstance(kind, types.UnionType):
            kind = typing.get_args(kind)[0]
        many = kind is Sources or typing.get_origin(kind) is tuple
        if typing.get_origin(kind) is tuple:
            kind = typing.get_args(kind)[0]
        found.append(Setting(field.name, kind, many, field.default, field.metadata["rules"]))
    return found


@dataclass(frozen=True, kw_only=True)
class Config:
    """The base of every job's settings, which are checked as it is built."""

    seed: int = setting(0, "Seed of the random start.", minimum=0, maximum=2**63 - 1)
    partitions: int | None = setting(
        None,
        "Number of Spark partitions. Default: chosen from the input's size.",
        minimum=1,
        maximum=1_000_000,
        shapes_result=False,
    )
    master: str | None = setting(
        None,
        "Spark master. Default: that of spark-submit, or all local cores.",
        "URL",
        shapes_result=False,
    )

    def __post_init__(self) -> None:
        for one in settings_of(type(self)):
            object.__setattr__(self, one.name, one.checked(getattr(self, one.name)))
        self._check()

    def _check(self) -> None:
        """Refuse settings that contradict each other."""


@dataclass(frozen=True, kw_only=True)
class OutputConfig(Config):
    output: str = setting(REQUIRED, "The folder to write.", "URI", shapes_result=False)
    overwrite: bool = setting(False, "Replace a finished output.", shapes_result=False)


def as_json(config: Config, *, only_result: bool = False) -> dict[str, Any]:
    """The settings under their TOML keys, for a manifest or a checkpoint."""
    stored = {}
    for one in settings_of(type(config)):
        value = getattr(config, one.name)
        if one.many and value is not None:
            value = ["<DataFrame>" if is_dataframe(item) else item for item in value]
        if one.rules.shapes_result or not only_result:
            stored[one.key] = value
    return stored
