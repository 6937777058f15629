"""A run's regressors and censored frames, from fMRIPrep's table and from those that the user adds."""
