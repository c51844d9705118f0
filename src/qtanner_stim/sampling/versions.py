"""Which version of this package decoded the shots of a result.

sinter's strong id covers a decoder's name and not its code. The version cannot go into the
metadata, which the id covers too, or no older file would resume. So it is a custom count of shots,
which `sinter combine` adds up like any other.
"""

import collections
import warnings
from collections.abc import Collection, Iterable

import sinter

from .._util.validation import show
from .._util.version import VERSION
from ..plugin import SinterBpLsd, SinterBpOsd, SinterMismatch, SinterQTanner
from .decoders import DecoderOrSampler

_KEY_PREFIX = "qtanner-stim="


def is_ours(decoder: DecoderOrSampler) -> bool:
    """Whether its results can change with the version of this package."""
    return isinstance(decoder, SinterQTanner | SinterMismatch | SinterBpOsd | SinterBpLsd)


def with_version(batch: sinter.TaskStats) -> sinter.TaskStats:
    """A new batch, with its shots counted under this version."""
    record = collections.Counter({_KEY_PREFIX + VERSION: batch.shots})
    return batch.with_edits(custom_counts=batch.custom_counts + record)


def warn_of_other_versions(earlier: Iterable[sinter.TaskStats], decoders: Collection[str]) -> None:
    """Warn if a file's results hold shots that these decoders took in another version.

    Those of any circuit count, since a plot joins a decoder's results into one curve.
    """
    names = set()
    origins = set()
    for result in earlier:
        if result.decoder in decoders and (others := _other_origins(result)):
            names.add(result.decoder)
            origins |= others
    if names:
        warnings.warn(
            f"The resume file holds shots of {' and '.join(sorted(names))} from "
            f"{' and from '.join(sorted(origins))}. This run adds shots from version {VERSION} "
            "under the same name. Decoders change between versions: to keep them apart, name a "
            "new file.",
            stacklevel=2,
        )


def _other_origins(result: sinter.TaskStats) -> set[str]:
    shots_by_version = {
        key.removeprefix(_KEY_PREFIX): shots
        for key, shots in result.custom_counts.items()
        if key.startswith(_KEY_PREFIX)
    }
    origins = {f"version {show(version)}" for version in shots_by_version.keys() - {VERSION}}
    if sum(shots_by_version.values()) < result.shots:
        origins.add("an unrecorded version (0.1.0, `compare` and `sinter collect` record none)")
    return origins
