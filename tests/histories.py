"""A history file as one block, for tests whose files are small."""

from types import SimpleNamespace

import numpy as np

from connectors.files.history.file import open_history


def read_history(path, columns, timezone, **options):
    """The fields of a `Block` and of a `HistoryFile`."""
    with open_history(path, columns, timezone, **options) as file:
        blocks = [vars(block) for block in file.blocks()]
    whole = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return SimpleNamespace(**whole, **vars(file))
