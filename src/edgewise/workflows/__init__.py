"""The nipype graphs. `init_connectome_wf` is the one that is meant for other people's."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"embeddable": ["init_connectome_wf"]}
)
