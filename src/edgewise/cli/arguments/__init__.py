"""From the command line and settings files to Settings, and the options in other tools' formats."""
