"""How the work is carried out. Nothing here changes a result."""

import re
from dataclasses import dataclass
from pathlib import Path

from edgewise.errors import UsageError
from edgewise.settings.declaring.option import Number, option
from edgewise.settings.declaring.presets import RECIPES

OUTPUT_FORMATS = ("tsv", "hdf5")


def _megabytes(word: str) -> int:
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?)\s*([MGT]?)B?", word.upper())
    size = int(float(match[1]) * {"": 1, "M": 1, "G": 1000, "T": 1000**2}[match[2]]) if match else 0
    if size < 1:
        raise ValueError(f"{word!r} is not a size such as 8000 or 8G")
    return size


@dataclass(frozen=True)
class Running:
    """Running"""

    nprocs: int | None = option(
        None,
        "CPUs to use in all. By default the job's allocation.",
        Number(int, 1),
        aliases=("--nthreads", "--n-cpus"),
        metavar="N",
    )
    omp_nthreads: int | None = option(
        None,
        "Threads for each run. By default the CPUs are shared out among the runs.",
        Number(int, 1),
        metavar="N",
    )
    mem_mb: int | None = option(
        None,
        "Memory that the runs in progress may take together, as 8000 or 8G. By default the job's allocation.",
        _megabytes,
        aliases=("--mem",),
        metavar="MB",
    )
    work_dir: Path | None = option(
        None,
        "Keep intermediate results here, so that a rerun repeats only the steps whose settings changed. "
        "By default they are temporary.",
        Path,
        aliases=("-w",),
        metavar="DIR",
    )
    output_format: str = option(
        "tsv",
        "hdf5 packs each run's files into one, for studies that would exceed a quota. Everything reads both "
        "forms. If given, finished runs are converted too.",
        choices=OUTPUT_FORMATS,
    )
    recipe: str | None = option(
        None,
        "Start from a named set of options, which the settings file and other flags override. sensitive "
        "finds more edges: Schaefer200, a low-pass of 0.2 Hz and fdrbh first. The others follow a paper.",
        choices=tuple(RECIPES),
        metavar="NAME",
    )
    config_file: Path | None = option(
        None,
        "A TOML or JSON file of settings, named as the flags. The command line overrides it.",
        Path,
        metavar="FILE",
    )
    use_plugin: str | None = option(
        None,
        "Run the steps with another nipype engine: its name, or a YAML file with plugin and plugin_args.",
        metavar="PLUGIN",
    )
    dry_run: bool = option(
        False,
        "List the runs, their expected degrees of freedom and what would be skipped. Writes nothing.",
        bool,
    )
    reports_only: bool = option(False, "Only rebuild the reports from existing outputs.", bool)
    write_graph: bool = option(False, "Write each run's workflow as a Graphviz file under logs/.", bool)
    stop_on_first_crash: bool = option(False, "Start no further run once one has failed.", bool)
    notrack: bool = option(False, "Accepted for compatibility. edgewise never sends anything.", bool)
    verbose: bool = option(
        False, "Also log each step, and the traceback of a failure.", bool, aliases=("-v",)
    )

    def __post_init__(self) -> None:
        if self.dry_run and self.reports_only:
            raise UsageError("--dry-run writes nothing, so --reports-only cannot go with it. Drop one.")
