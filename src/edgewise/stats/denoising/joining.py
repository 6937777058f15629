"""Which runs are worth laying end to end."""

from collections.abc import Sequence

from edgewise.stats.denoising.denoiser import MIN_DOF, Denoiser

MIN_PART_DOF = 1  # of a run that is joined to others


def joined_dof(parts: Sequence[Denoiser]) -> float:
    """The degrees of freedom of runs that are each scaled to unit variance: 1 / Σ (share of frames)² / dof.

    That is their sum where the runs are alike, and less where one spends many frames on little.
    """
    total = sum(part.timeline.n_kept for part in parts)
    return 1 / sum((part.timeline.n_kept / total) ** 2 / part.budget.remaining for part in parts)


def worth_joining(parts: Sequence[Denoiser]) -> list[int]:
    """The places of the runs that stand alone, and of those shorter ones that add degrees of freedom."""
    chosen = [at for at, part in enumerate(parts) if part.budget.remaining >= MIN_DOF]
    short = [at for at, part in enumerate(parts) if MIN_PART_DOF <= part.budget.remaining < MIN_DOF]
    for at in sorted(short, key=lambda at: parts[at].timeline.n_kept / parts[at].budget.remaining):
        so_far = [parts[other] for other in chosen]
        if not chosen or joined_dof([*so_far, parts[at]]) > joined_dof(so_far):
            chosen.append(at)
    return sorted(chosen)
