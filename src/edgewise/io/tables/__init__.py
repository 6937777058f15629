"""Tables that people type or that fMRIPrep writes."""
