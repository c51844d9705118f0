"""Collecting shots on local cores or a Dask cluster, into the CSV that sinter writes."""

import itertools
import math
import secrets
from collections.abc import Iterable, Mapping, Sequence

import sinter

from .._util.files import PathLike
from .._util.validation import integer
from ..formats.result_files import ResumeFile
from ..resume_guard import refuse_other_versions
from ..workers.pool import Workers, start_workers
from .batches import Bench
from .decoders import DecoderOrSampler, is_ours
from .series import Limits, Series, complete_tasks, run_series
from .tasks import Assignment, assign_decoders, tightest


def collect(
    tasks: Iterable[sinter.Task],
    decoders: Sequence[str] | None = None,
    *,
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: PathLike | None = None,
    scheduler: str | None = None,
    processes: int | None = None,
    custom_decoders: Mapping[str, DecoderOrSampler] | None = None,
    progress: bool = False,
) -> list[sinter.TaskStats]:
    """Sample and decode on this machine's cores, or on a Dask cluster.

    Args:
        tasks: Circuits with their metadata, as `sinter.Task(circuit=..., json_metadata=...)`. A
            task's own decoder, model, postselection and limits hold, as in sinter.
        decoders: Names from `sinter_decoders()`, from sinter or from `custom_decoders`.
        max_shots: Stop each circuit and decoder at this many shots.
        max_errors: Or once it has this many failures. Give at least one of the two.
        save_resume_filepath: A sinter CSV. Its shots count, and each new batch is appended.
            It is refused if one of these decoders has shots in it from another version.
        scheduler: The address of a running Dask scheduler. This needs the extra `[cluster]`.
        processes: Local workers instead. By default one per core, and with 1 this process.
        custom_decoders: Further sinter decoders or samplers, by name.
        progress: Show a progress bar on standard error.

    Returns:
        The totals of each circuit and decoder, with what the file already held. For this
        package's decoders, `custom_counts["qtanner-stim=VERSION"]` counts each version's shots.

    Example:
        Until a hundred shots have failed::

            circuit = memory_circuit(get_code("lrz-144-12"), noise="flip", p=0.05)
            task = sinter.Task(circuit=circuit, json_metadata={"p": 0.05})
            collect([task], ["qtanner"], max_errors=100, save_resume_filepath="stats.csv")
    """
    assignments = assign_decoders(tasks, decoders, custom_decoders)
    collection = Collection(assignments, max_shots, max_errors, save_resume_filepath)
    with start_workers(scheduler, processes) as workers:
        collection.run(workers, progress=progress)
    return collection.totals


class Collection:
    """One run of `collect`. Its totals can be read even if it ends early."""

    def __init__(
        self,
        assignments: Sequence[Assignment],
        max_shots: int | None,
        max_errors: int | None,
        resume_path: PathLike | None,
    ) -> None:
        self._assignments = assignments
        self._limits = Limits(
            math.inf if max_shots is None else integer("max_shots", max_shots),
            math.inf if max_errors is None else integer("max_errors", max_errors),
        )
        for task, _ in assignments:
            own = task.collection_options
            if tightest(max_shots, max_errors, own.max_shots, own.max_errors) == math.inf:
                raise ValueError("Give max_shots, max_errors or both, so that the run can end.")
        self._resume_file = None if resume_path is None else ResumeFile(resume_path)
        self._series: dict[str, Series] = {}

    @property
    def totals(self) -> list[sinter.TaskStats]:
        """The counts so far of each circuit and decoder, with what the file already held."""
        return [series.total for series in self._series.values()]

    def run(self, workers: Workers, *, progress: bool) -> None:
        """Collect until every limit is reached."""
        file = self._resume_file
        earlier = {} if file is None else file.earlier
        all_series = {}  # By strong id, so that a task given twice runs once.
        ours = set()
        for task, decoder in itertools.chain(*complete_tasks(self._assignments, workers)):
            empty = sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata)
            # A fresh seed, so that no batch repeats another, even after a resume.
            bench = Bench(task, decoder, entropy=(secrets.randbits(128),))
            total = earlier.get(empty.strong_id, empty)
            all_series[total.strong_id] = Series(bench, total, self._limits, is_exact=False)
            if is_ours(decoder) and not all_series[total.strong_id].is_done:
                ours.add(task.decoder)
        refuse_other_versions(earlier.values(), ours)
        self._series = all_series
        save = None if file is None else file.append
        run_series(list(all_series.values()), workers, save, progress=progress)
