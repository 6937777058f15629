"""The group's page, one module a section."""
