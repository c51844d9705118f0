"""The rounds that earlier searches found, kept on the user's disk as JSON."""

import hashlib
import json
import os
import sqlite3
import warnings
from collections.abc import Callable

import diskcache
import platformdirs

from .._util.version import VERSION
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from ..formats.definitions import definition
from ..formats.stored_schedules import read_tuned, tuned_keys


def cached_search(code: CSSCode, options: str, search: Callable[[], Schedule]) -> Schedule:
    """The result of `search`, which runs once for each code, `options` and release."""
    # A search also depends on the stored rounds that it has to beat.
    stored = {name: tuned_keys(code, schedule) for name, schedule in code.schedules.items()}
    inputs = json.dumps([VERSION, options, definition(code), stored], sort_keys=True)
    key = hashlib.sha256(inputs.encode()).hexdigest()
    folder = os.environ.get("QTANNER_STIM_CACHE") or platformdirs.user_cache_dir("qtanner-stim")
    found = None
    try:
        with diskcache.Cache(os.path.join(folder, "schedules"), disk=diskcache.JSONDisk) as cache:
            if key in cache:
                return read_tuned(code, cache[key])
            found = search()
            cache[key] = tuned_keys(code, found)
    except (OSError, sqlite3.Error) as error:  # A cluster's home folder is often read-only.
        warnings.warn(
            f"Cannot keep the schedule in {folder}: {error}. Each run will search again. "
            "Delete that folder, or set QTANNER_STIM_CACHE to another.",
            stacklevel=2,
        )
    return found or search()
