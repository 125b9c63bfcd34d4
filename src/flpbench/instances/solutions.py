"""Reads solution files: our JSON, and UflLib's `.opt`."""

import json
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError
from flpbench.instances.numbers import Numbers
from flpbench.io.text import read_text


def read_solution(path: Path, num_customers: int) -> dict[str, Any]:
    """Return the solution in a file as plain data, for a problem's `decode`."""
    text = read_text(path)
    if not text.lstrip().startswith(("{", "[")):
        return _read_opt(Numbers.parse(path, text), num_customers)
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is too deep, or a number in it too long") from None
    solution = data.get("solution", data) if isinstance(data, dict) else None
    if not isinstance(solution, dict):
        raise InputError(f'{path}: expected a solution such as {{"open": [0, 3]}}')
    return solution


def _read_opt(numbers: Numbers, num_customers: int) -> dict[str, Any]:
    """Return the flows of an `.opt` file, which lists each customer's facility.

    The cost that may follow is ignored, since the checker computes it.
    """
    if len(numbers) not in (num_customers, num_customers + 1):
        raise InputError(
            f"{numbers.path}: expected a facility for each of {num_customers:,} customers "
            f"and then the cost, found {len(numbers):,} numbers"
        )
    chosen = numbers.block(0, num_customers)
    chosen.require(chosen.amounts("a facility") % 1 == 0, "a facility must be a whole number")
    return {"flows": [[customer, int(site), 1.0] for customer, site in enumerate(chosen.values)]}
