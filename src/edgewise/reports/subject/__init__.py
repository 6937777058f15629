"""A subject's page, one module a section."""
