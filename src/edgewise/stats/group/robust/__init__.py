"""The group model that holds when subjects differ in variance or come in families."""
