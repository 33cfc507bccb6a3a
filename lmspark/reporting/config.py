"""The settings of report."""

from dataclasses import dataclass

from lmspark.runtime.settings import REQUIRED, Config, setting


@dataclass(frozen=True, kw_only=True)
class ReportConfig(Config):
    """Show what models have learnt, on one HTML page that needs no network."""

    model: tuple[str, ...] = setting(
        REQUIRED, "A model's folder, a model root or an ARPA file. May be repeated.", "URI"
    )
    output: str = setting(REQUIRED, "The page to write.", "FILE")
    overwrite: bool = setting(False, "Replace an earlier report.")
