"""Run the code of a tutorial as its reader would, in the current folder."""

import re
import shlex
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
COMMANDS = {"edgewise": "edgewise.cli.main", "edgewise-demo": "edgewise.cli.demo"}


def blocks(page):
    """Each fenced block's language and text."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)


def run(some_blocks):
    names = {}
    for language, text in some_blocks:
        if language == "python":
            exec(text, names)
        for line in text.splitlines() if language == "sh" else ():
            command, *words = shlex.split(line)
            assert import_module(COMMANDS[command]).main(words) == 0
