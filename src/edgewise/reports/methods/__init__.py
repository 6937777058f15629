"""The methods text, written from the settings that the outputs record."""
