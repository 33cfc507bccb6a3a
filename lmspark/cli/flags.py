"""Flags, generated from a job's settings, and laid over its table in the config file."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from lmspark.catalogue import JOBS
from lmspark.runtime.errors import UserError, quoted, suggestion
from lmspark.runtime.settings import REQUIRED, Config, Setting, settings_of
from lmspark.runtime.toml import read_tables
from lmspark.version import __version__

CONFIG_HELP = "TOML, with a table a job and keys named like the flags. Flags win."
_METAVARS = {int: "N", float: "X"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}. See `{self.prog} --help`.")


def parse(arguments: Sequence[str]) -> tuple[str, Config]:
    name = _job_name(arguments)
    settings = ordered_settings(name)
    given, unknown = _parser(name, settings).parse_known_args(arguments[1:])
    if unknown:
        flags = [*(one.flag for one in settings), "--config"]
        fix = suggestion(unknown[0].split("=")[0], flags)
        if not unknown[0].startswith("-"):
            fix = "Put a flag before each value."
        raise UserError(f"{name} has no flag {quoted(unknown[0].split('=')[0])}. {fix}")
    values = vars(given)
    if "config" in values:
        tables = read_tables(values["config"], {job.name: job.config for job in JOBS.values()})
        values = tables.get(name, {}) | values
        if not any(one.name == "config" for one in settings):
            del values["config"]
    for one in settings:
        if one.default is REQUIRED and one.name not in values:
            raise UserError(f"{name} needs {one.flag}. Pass {one.flag} {metavar(one)}.")
    return name, JOBS[name].config(**values)


def _job_name(arguments: Sequence[str]) -> str:
    first = arguments[0] if arguments else None
    if first in ("-h", "--help", "--version"):
        print(f"lmspark {__version__}" if first == "--version" else _overview())
        raise SystemExit(0)
    if first is None:
        raise UserError(f"No job is named. Use one of: {', '.join(JOBS)}.")
    if first.replace("_", "-") not in JOBS:
        raise UserError(f"There is no job {quoted(first)}. {suggestion(first, JOBS)}")
    return first.replace("_", "-")


def _overview() -> str:
    lines = [f"  {name:18}{job.config.__doc__}" for name, job in JOBS.items()]
    return "\n".join(["usage: lmspark JOB [FLAGS]", "", *lines, "", "See `lmspark JOB --help`."])


def ordered_settings(name: str) -> list[Setting]:
    """What is required first, and what every job has last."""
    common = {one.name for one in settings_of(Config)} | {"overwrite", "checkpoint_every"}
    settings = settings_of(JOBS[name].config)
    return sorted(settings, key=lambda one: (one.default is not REQUIRED, one.name in common))


def metavar(setting: Setting) -> str:
    rules = setting.rules
    return rules.metavar or "|".join(rules.choices) or _METAVARS.get(setting.kind, "TEXT")


def help_text(setting: Setting) -> str:
    if setting.default is REQUIRED or setting.default in (None, ()) or setting.kind is bool:
        return setting.rules.help
    return f"{setting.rules.help} Default: {setting.default}."


def _parser(name: str, settings: list[Setting]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog=f"lmspark {name}",
        usage="%(prog)s FLAGS",
        description=JOBS[name].config.__doc__,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    for one in settings:
        options: dict[str, Any] = {"dest": one.name, "help": help_text(one).replace("%", "%%")}
        if one.kind is bool and one.name.startswith("no_"):
            options["action"] = "store_true"
        elif one.kind is bool:
            options["action"] = argparse.BooleanOptionalAction
        elif one.many and one.kind not in _METAVARS:
            options |= {"action": "extend", "nargs": "+", "metavar": metavar(one)}
        else:
            options["metavar"] = metavar(one)
        parser.add_argument(one.flag, **options)
    if not any(one.name == "config" for one in settings):
        parser.add_argument("--config", metavar="FILE", help=CONFIG_HELP)
    return parser
