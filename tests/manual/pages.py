"""Runs what a page of the manual shows."""

import re
import shlex
import subprocess
from pathlib import Path

_BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n(?:`.*`\n\n)?)?```(\w+)\n((?s:.*?))```")


def follow(page, cli):
    """Write a page's files, and run its `python` and `console` blocks.

    Yield each flpbench command's outcome, with the lines that the page shows as its output.
    Commands that take long stand in `sh` blocks, which are not run.
    """
    for name, language, block in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, {})
        elif language == "console":
            _, *steps = re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)
            for step in steps:
                line, *shown = step.splitlines()
                command, _, target = line.partition(" > ")
                program, *arguments = shlex.split(command, comments=True)
                if program != "flpbench":
                    _run([program, *arguments])
                    continue
                outcome = cli(*arguments)
                assert outcome.status == 0, (line, outcome.err)
                if target:
                    Path(target).write_text(outcome.out)
                yield outcome, shown


def _run(command):
    done = subprocess.run(command, input="", capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, (command, done.stdout[-2000:], done.stderr[-2000:])
