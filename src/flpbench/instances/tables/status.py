"""Reads the column that forces facilities open or closed."""

import numpy as np
from numpy.typing import NDArray

from flpbench.core.notices import warn
from flpbench.instances.tables.columns import Columns
from flpbench.instances.tables.vocabulary import DOUBTFUL_STATUS, STATUS
from flpbench.io.spreadsheets.table import fold

# YAML reads these keys as truth values.
_SPELLINGS = {True: ("yes", "true", "on"), False: ("no", "false", "off")}


def read_status(facilities: Columns) -> NDArray[np.str_]:
    """Return `open`, `closed` or `free` for each facility.

    The user's words in `instance.yaml` override ours. A word such as `yes`, which could be meant in
    two ways, is read with a warning. An unknown word is an error.
    """
    if "status" not in facilities:
        return np.full(len(facilities), "free")
    cells = [fold(cell) for cell in facilities.text("status", required=False)]
    plain, doubtful = (
        {word: meaning for meaning, words in each.items() for word in words.split()}
        for each in (STATUS, DOUBTFUL_STATUS)
    )
    plain |= dict.fromkeys(["", "na", "n/a", "-"], "free")
    for word, meaning in facilities.described.status.items():
        plain |= dict.fromkeys(
            _SPELLINGS[word] if isinstance(word, bool) else [fold(str(word))], meaning
        )
    meanings = doubtful | plain
    facilities.refuse(
        np.array([cell not in meanings for cell in cells]),
        "status",
        "expected open, closed or an empty cell, or a word under `facilities: {status: …}` "
        "in instance.yaml",
    )
    assumed = [cell for cell in dict.fromkeys(cells) if cell not in plain]
    if assumed:
        reading = ", ".join(f"{word!r}: {meanings[word]}" for word in assumed)
        warn(
            f"{facilities.origin('status')} is read as `facilities: "
            f"{{status: {{{reading}}}}}`, where "
            "open and closed are forced. Write that line in instance.yaml, or correct it there."
        )
    return np.array([meanings[cell] for cell in cells])
