"""`edgewise-demo`: simulate a small study and analyse it, offline."""

from collections.abc import Sequence
from pathlib import Path

from edgewise.cli.console import Parser, exit_code, log
from edgewise.cli.main import main as edgewise
from edgewise.errors import OutputError
from edgewise.io.derivatives.names import GROUP_PAGE
from edgewise.settings.declaring.option import Number

_OWN_MARK = "simulated.txt"


@exit_code
def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="edgewise-demo", description="Simulate a small study and analyse it at both levels.")
    parser.add_argument("folder", type=Path, metavar="DIR", help="Gets DIR/fmriprep and DIR/edgewise.")
    parser.add_argument("--subjects", type=Number(int, 4, 1000), default=12, metavar="N", help="Default: 12.")
    parser.add_argument("--simulate-only", action="store_true", help="Write DIR/fmriprep and stop.")
    arguments = parser.parse_args(argv)
    study, results = arguments.folder / "fmriprep", arguments.folder / "edgewise"
    if study.exists() and any(study.glob("[!.]*")) and not (study / _OWN_MARK).exists():
        raise OutputError(f"{study} holds data that the demo did not write. Choose an empty DIR.")

    from edgewise.io.atomic import write_text
    from edgewise.validation.demo_study import COUPLED_IN_PATIENTS, simulate_study

    truth = "In patients, the {} and {} networks are coupled; in controls they are not.".format(
        *COUPLED_IN_PATIENTS
    )
    log.info("Simulating %d subjects in %s. %s", arguments.subjects, study, truth)
    write_text(study / _OWN_MARK, f"edgewise-demo simulated these data. {truth}\n")
    simulate_study(study, n_subjects=arguments.subjects)
    if arguments.simulate_only:
        return 0
    for level in (["participant"], ["group", "--group-model", "group", "--contrast", "group"]):
        command = [str(study), str(results), *level]
        log.info("\n$ edgewise %s", " ".join(command))
        if code := edgewise(command):
            return code
    print(f"\nOpen {(results / GROUP_PAGE).resolve()}")
    return 0
