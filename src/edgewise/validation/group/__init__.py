"""Null studies for the group level, and what each model finds in them."""
