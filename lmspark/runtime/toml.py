"""Config files: a table a job, with keys named like the flags."""

import tomllib
from collections.abc import Mapping
from typing import Any

from lmspark.runtime.errors import UserError, quoted, suggestion
from lmspark.runtime.settings import Config, settings_of
from lmspark.runtime.textfile import read_text


def read_tables(uri: str, jobs: Mapping[str, type[Config]]) -> dict[str, dict[str, Any]]:
    """Each job's values by field name. Every table is checked, whichever job is run."""
    try:
        document = tomllib.loads(read_text(uri))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{uri} is not valid TOML: {error}. Correct that line.") from None
    tables = {}
    for written, table in document.items():
        name = written.replace("_", "-")
        if not isinstance(table, dict):
            raise UserError(
                f"{uri} has the key {quoted(written)} outside a table. "
                "Put it under its job, such as [train-plsa]."
            )
        if name not in jobs:
            raise UserError(f"{uri} has the unknown table [{written}]. {suggestion(name, jobs)}")
        tables[name] = _values(f"{uri}, table [{written}]", table, jobs[name])
    return tables


def _values(place: str, table: dict[str, Any], config: type[Config]) -> dict[str, Any]:
    known = {one.key: one for one in settings_of(config)}
    values = {}
    for key, value in table.items():
        if (one := known.get(key.replace("_", "-"))) is None:
            raise UserError(f"{place}: unknown key {quoted(key)}. {suggestion(key, known)}")
        try:
            values[one.name] = one.checked(value)
        except UserError as error:
            raise UserError(f"{place}: {error}") from None
    return values
