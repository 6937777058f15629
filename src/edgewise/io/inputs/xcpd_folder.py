"""What XCP-D calls its files, and which of them make a run."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from edgewise.errors import BadDataError
from edgewise.io.inputs.bids_files import BidsFile, list_names
from edgewise.io.inputs.companions import Scan, companion, scan_of, seconds, source_entities
from edgewise.io.inputs.run import Run
from edgewise.io.text import absence, read_json

_SERIES = re.compile(r"_(seg|atlas)-.*_stat-mean_timeseries\.tsv$")
_SIDECAR = re.compile(r"_desc-denoised_bold(\.dtseries)?\.json$")
_JOINED_OVER = {"run", "dir"}


class XcpdFolder:
    """One func folder. `scans` has each acquisition's tables of region series, for every atlas and space."""

    NOTHING_FOUND = (
        "no region series (*_stat-mean_timeseries.tsv). Run a current XCP-D with --atlases, "
        "or give fMRIPrep's folder."
    )
    PASSED_OVER = "Left out, as XCP-D joined them from other runs (--combine-runs joins runs here)"

    def __init__(self, folder: Path) -> None:
        self._files = [BidsFile(folder, name) for name in list_names(folder) if name.startswith("sub-")]
        series = defaultdict(list)
        for file in self._files:
            if _SERIES.search(file.name):
                series[scan_of(file)].append(file)
        designed = {scan_of(file) for file in self._files if file.name.endswith("_design.tsv")}
        self._joined = [
            files[0]
            for scan, files in series.items()
            if scan not in designed
            and any(scan < other and set(dict(other - scan)) <= _JOINED_OVER for other in series)
        ]
        self.scans: dict[Scan, list[BidsFile]] = {s: f for s, f in series.items() if f[0] not in self._joined}

    def passed_over(self) -> list[BidsFile]:
        """Files of scans that give no run."""
        return self._joined

    def complete(self, run: Run, file: BidsFile) -> Run:
        """Add every atlas's series and the record of the denoising to the run of the table `file`."""
        own = [other for other in self._files if scan_of(other) == scan_of(file)]
        series = {
            other.labels.get("seg") or other.labels["atlas"]: other.path
            for other in self.scans[scan_of(file)]
            if source_entities(other) == run.entities
        }
        # A CIFTI's metadata may be split over two files; the plain one has the TR.
        sidecars = [other for other in own if _SIDECAR.search(other.name)]
        plain = {other.name for other in sidecars}
        sidecars = [
            s for s in sidecars if ".dtseries" not in s.name or s.name.replace(".dtseries", "") not in plain
        ]
        sidecar = companion(file, sidecars, (), "sidecar")
        if sidecar is None:
            raise BadDataError(
                f"{file.path} has no *_desc-denoised_bold.json beside it, which holds the TR and the filter. "
                "Copy it there; the image itself is not needed."
            )
        design, outliers, motion = (
            companion(file, [other for other in own if other.name.endswith(f"_{suffix}.tsv")], (), suffix)
            for suffix in ("design", "outliers", "motion")
        )
        about = read_json(sidecar)
        sources = str(about.get("Sources", ""))
        if sources.count("_desc-denoised_bold") > 1:
            raise BadDataError(f"{file.path} joins several runs. Give XCP-D's series of the single runs too.")
        regressed = "_design.tsv" in sources or about.get("NuisanceParameters") not in (None, "none")
        for path, used, suffix in (
            (design, regressed, "design"),
            (outliers, "_outliers.tsv" in sources, "outliers"),
        ):
            if used and path is None:
                raise BadDataError(
                    f"{file.path} has no *_{suffix}.tsv beside it, though XCP-D used one. Copy it there: "
                    "p-values depend on it."
                )
        reasons = [reason for path in (design, outliers, motion) if path and (reason := absence(path))]
        return replace(
            run,
            confounds=design,
            sidecar_tr=seconds(about.get("RepetitionTime"), sidecar),
            problem=" ".join(reasons) or None,
            series=tuple(series.items()),
            outliers=outliers,
            motion=motion,
            sidecar=sidecar,
        )
