"""The job reference, as Markdown: `python -m lmspark.cli.reference > docs/jobs.md`."""

from lmspark.catalogue import JOBS
from lmspark.cli.flags import CONFIG_HELP, help_text, metavar, ordered_settings
from lmspark.runtime.settings import REQUIRED, Config, Setting, settings_of

_OPENING = """\
# Jobs

Generated from the code by `make docs`.

`lmspark train-plsa FLAGS`, `spark-submit jobs/train_plsa.py FLAGS` and
`lmspark.train_plsa(lmspark.TrainPlsaConfig(...))` are the same job. A URI is a path, `file://`,
`s3://`, `s3a://`, `gs://` or anything else that `pyarrow.fs` opens.

Progress goes to standard error. The last line of standard output is one JSON object with `job`,
`output`, `seconds` and the job's own figures; the function returns the same. A user's mistake exits
with status 2 and one line, or raises `lmspark.UserError`. Every job takes these flags:
"""


def _table(settings: list[Setting]) -> list[str]:
    lines = ["| flag | meaning |", "|---|---|"]
    for one in settings:
        flag = one.flag if one.kind is bool else f"{one.flag} {metavar(one)}"
        meaning = ("**Required.** " if one.default is REQUIRED else "") + help_text(one).replace(
            "<", "\\<"
        ).replace("*", "\\*")
        lines.append(
            "| `{}` | {} |".format(*(cell.replace("|", "\\|") for cell in (flag, meaning)))
        )
    return lines


def reference() -> str:
    common = settings_of(Config)
    lines = [_OPENING, *_table(common), f"| `--config FILE` | {CONFIG_HELP} |"]
    for name, job in JOBS.items():
        own = [one for one in ordered_settings(name) if one not in common]
        lines += ["", f"## {name}", "", job.config.__doc__, "", *_table(own)]
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference())
