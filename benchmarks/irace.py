"""Runs irace, with its default settings, on a function of ours.

irace runs in R. It prints a line for each run that it wants, and reads the run's cost back.
"""

import json
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

_DRIVER = """
suppressMessages(library(irace))
words <- commandArgs(TRUE)
answers <- file("stdin", "r")
say <- function(kind, values) {
  cat("\\nflpbench", kind, paste(names(values), sapply(values, as.character), sep = "="), "\\n")
  flush(stdout())
}
runner <- function(experiment, scenario) {
  say(paste("run", experiment$instance, experiment$seed), as.list(experiment$configuration))
  list(cost = as.numeric(readLines(answers, 1)))
}
returned <- irace(list(
  parameters = readParameters(words[1]), instances = words[-(1:3)], targetRunner = runner,
  maxExperiments = as.integer(words[2]), seed = as.integer(words[3]), quiet = TRUE,
  logFile = "log.Rdata", configurationsFile = if (file.exists("initial.txt")) "initial.txt" else ""
))
# What irace() returns is sometimes only the elites' ids, so the winner is read from its log.
# Without n = 1, the elites would come in the order of their ids, and not of their ranks.
winner <- getFinalElites("log.Rdata", n = 1)
stopifnot(!is.data.frame(returned) || returned$.ID.[1] == winner$.ID.)
say("winner", as.list(removeConfigurationsMetaData(winner)))
"""


def parameter_file(space, forbidden=()):
    """Return the lines of irace's parameter file for a study's `space` or `factors`."""
    lines = []
    for name, values in space.items():
        if isinstance(values, list):
            lines.append(f'{name} "" c ({", ".join(map(json.dumps, map(str, values)))})')
        else:
            kind = ("i" if isinstance(values["low"], int) else "r") + ",log" * values.get("log", 0)
            conditions = [
                f"{parent} %in% c({', '.join(map(json.dumps, allowed))})"
                for parent, allowed in values.get("when", {}).items()
            ]
            line = f'{name} "" {kind} ({values["low"]}, {values["high"]})'
            lines.append(f"{line} | {' & '.join(conditions)}" if conditions else line)
    return "\n".join([*lines, *["[forbidden]"] * bool(forbidden), *forbidden]) + "\n"


def configurations_file(space, setting):
    """Return the lines of irace's file of initial configurations, with one setting."""

    def word(name, values):
        conditions = values.get("when", {}) if isinstance(values, dict) else {}
        is_active = all(setting[parent] in allowed for parent, allowed in conditions.items())
        return json.dumps(setting[name]) if is_active else "NA"

    return f"{' '.join(space)}\n{' '.join(word(*each) for each in space.items())}\n"


def irace_winner(rscript, space, instances, cost_of, num_runs, seed, initial=None, forbidden=()):
    """Return the active parameters of irace's best setting.

    `cost_of(setting, instance, seed)` makes one run. irace also tries the `initial` setting.
    """

    def parsed(words):
        texts = dict(word.split("=") for word in words)
        return {
            name: next(each for each in values if str(each) == texts[name])
            if isinstance(values, list)
            else type(values["low"])(float(texts[name]))
            for name, values in space.items()
            if texts[name] != "NA"
        }

    with TemporaryDirectory() as folder:
        Path(folder, "driver.R").write_text(_DRIVER)
        Path(folder, "parameters.txt").write_text(parameter_file(space, forbidden))
        if initial is not None:
            Path(folder, "initial.txt").write_text(configurations_file(space, initial))
        command = [rscript, "driver.R", "parameters.txt", str(num_runs), str(seed), *instances]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        with subprocess.Popen(command, cwd=folder, **pipes) as process:
            for line in process.stdout:
                match line.split():
                    case ["flpbench", "run", instance, run_seed, *words]:
                        print(cost_of(parsed(words), instance, int(run_seed)), file=process.stdin)
                    case ["flpbench", "winner", *words]:
                        return parsed(words)
    raise RuntimeError("irace ended without a winner")
