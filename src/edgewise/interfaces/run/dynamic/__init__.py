"""The nodes of dynamic connectivity."""
