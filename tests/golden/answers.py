"""Computes the golden answers, and holds them against those that were recorded."""

import hashlib
import json
import math
from pathlib import Path

import flpbench
from flpbench.registry.problems import find_problem, get_problem, problem_names
from flpbench.registry.solvers import named_solver, solver_names

FILE = Path(__file__).with_name("answers.json")
RENEW = "run `python -m tests.golden.record` and commit tests/golden/answers.json"
# Processors differ in the last bits, which is far less than any change of a solution makes.
TOLERANCE = 1e-8
# The other figures of a risk profile follow from the same sample, and would only fill the file.
LEFT_OUT = {"backend", "quantiles", "interval_95", "stderr", "var_95", "replications"}


def built_in_solvers():
    """Return each built-in solver as its problem's name and its own."""
    return [
        f"{problem} {name}"
        for problem in problem_names()
        for name in solver_names(find_problem(problem))
        if name != "external"
    ]


def entry_of(golden):
    """Return the present answer, with the revisions under which it is given."""
    return {"revisions": revisions_of(golden), "answer": answer_of(golden)}


def revisions_of(golden):
    """Return the revision of the case and, for a run, that of the solver."""
    problem = get_problem(golden.problem)
    settings = problem.settings(**_section(golden.keys, "problem."))
    uncertainty = problem.uncertainty(**_section(golden.keys, "uncertainty."))
    found = {"case": problem.revision_of(settings, uncertainty)}
    if golden.solver:
        solver = named_solver(find_problem(golden.problem), golden.solver).load()
        found["solver"] = solver.revision
    return found


def answer_of(golden):
    """Make the run or the evaluation, and return what must repeat, as a flat dictionary."""
    keys = {"problem": golden.problem, **golden.keys}
    if golden.solver:
        run = flpbench.solve(golden.instance, golden.solver, seed=1, settings=keys)
    else:
        run = flpbench.check(golden.instance, golden.solution, keys)
    answer = {"status": run.status, "objective": run.objective}
    if golden.optimum_only:
        return answer
    if golden.solver and run.solution:
        # Flows can tie, and their fractions have last bits. The objective stands for them.
        answer["solution"] = _hash({key: run.solution.get(key) for key in ("open", "routes")})
    return answer | {"bound": run.bound} | dict(_flattened(run.metrics, "metrics"))


def changes(recorded, present):
    """Describe each recorded figure that differs now. A further metric is no change."""
    old, new = recorded["answer"], present["answer"]
    return [
        f"{key} was {value} and is {new.get(key)}"
        for key, value in old.items()
        if not _is_same(value, new.get(key))
    ]


def undeclared_change(golden, recorded, present):
    """Say what to do if the answer has changed and no revision was raised. Else return None."""
    old, new = recorded["revisions"], present["revisions"]
    if not (changed := changes(recorded, present)) or any(new[key] > old[key] for key in old):
        return None
    remedy = f"the revision of the problem {golden.problem}, or of this case in its `revision_of`"
    if golden.solver:
        remedy = f"`revision` in the @solver of {golden.solver} (if the model changed, {remedy})"
    return (
        f"{golden.name}: the answer has changed, but no revision was raised: "
        f"{'; '.join(changed[:4])}. If that is a mistake, mend the code. If it is meant, "
        f"raise {remedy}, so that users' stored rows are run again. Then {RENEW}."
    )


def fault(golden, recorded, present):
    """Say what to do if the recorded entry does not hold. Else return None."""
    if recorded is None:
        return f"{golden.name}: no answer is recorded, so {RENEW}."
    if message := undeclared_change(golden, recorded, present):
        return message
    if recorded["revisions"] != present["revisions"]:
        return (
            f"{golden.name}: the answer was recorded under the revisions {recorded['revisions']}, "
            f"which are now {present['revisions']}, so {RENEW}."
        )
    return None


def read(file=FILE):
    return json.loads(file.read_text()) if file.exists() else {}


def write(entries, file=FILE):
    """Write one entry on each line, so that a diff shows which ones were renewed."""
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _is_same(old, new):
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    return old == new


def _flattened(value, name):
    if isinstance(value, list) and all(isinstance(each, int) for each in value):
        yield name, _hash(value)
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in LEFT_OUT:
                yield from _flattened(item, f"{name}.{key}")
    else:
        yield name, float(f"{value:.12g}") if isinstance(value, float) else value


def _hash(value):
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]


def _section(keys, prefix):
    return {key.removeprefix(prefix): keys[key] for key in keys if key.startswith(prefix)}
