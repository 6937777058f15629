"""Start inflating a lone run's image before the libraries that find and plan it have loaded.

The image is guessed from names alone. Planning decides, and a wrong guess costs only a spare CPU's time.
Nothing here may import pandas or scipy.
"""

from contextlib import AbstractContextManager, nullcontext, suppress

from edgewise.errors import EdgewiseError
from edgewise.io.derivatives.names import status_files
from edgewise.io.inputs.bids_files import BidsFile, func_folders, list_labels, list_names
from edgewise.io.inputs.companions import scan_of
from edgewise.io.inputs.image_choice import is_standard, preferred
from edgewise.io.inputs.query import Query, bare_labels
from edgewise.io.inputs.run import Run
from edgewise.settings import Settings

_BOLD, _MASK = "_desc-preproc_bold.nii.gz", "_desc-brain_mask.nii.gz"


def head_start(settings: Settings) -> AbstractContextManager[object]:
    """Within the block, `reading_ahead` of the likely run finds its read under way."""
    running = settings.running
    spare_cpu = (running.omp_nthreads or running.nprocs or 1) > 1
    if spare_cpu and not (running.dry_run or running.work_dir or running.use_plugin):
        with suppress(EdgewiseError, OSError):  # planning will meet it again, and explain it
            if run := likely_run(settings):
                from edgewise.io.images.read_ahead import reading_ahead

                return reading_ahead(run)
    return nullcontext()


def likely_run(settings: Settings) -> Run | None:
    """The image and mask of the only selected scan, unless its subject has been analysed before."""
    root, selection = settings.fmri_dir, settings.selection
    subjects = bare_labels(selection.participant_label, "sub") or list_labels(root, "sub")
    if len(subjects) != 1 or selection.file_format not in ("auto", "nifti"):
        return None
    query = Query.of(selection)
    files = [
        file
        for folder in func_folders(root, subjects[0])
        for file in (BidsFile(folder, name) for name in list_names(folder) if name.endswith(_BOLD))
        if query.wants_run(file) and query.wants_image(file) and (query.names("space") or is_standard(file))
    ]
    if len(set(map(scan_of, files))) != 1 or status_files(settings.output_dir, subjects):
        return None
    bold = preferred(files).path
    mask = bold.with_name(bold.name.replace(_BOLD, _MASK))
    return Run(root, bold, (), mask) if mask.is_file() else None
