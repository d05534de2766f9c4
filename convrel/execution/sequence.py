"""The runs of a study that needs several: one seed, one time limit, one checkpoint, one Ctrl-C.

The checkpoint file of such a study only identifies it and holds its seed. Each run is saved in a
folder beside it, under a name that its inputs give. A study that is repeated asks for the same
runs in the same order, finds those that were finished, and so comes to the same answer.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from convrel.execution.checkpoint import Checkpoint, RunningTally
from convrel.execution.errors import ExecutionError
from convrel.execution.runner import RunOptions
from convrel.model.errors import InputError
from convrel.model.fingerprint import fingerprint


class OutOfTimeError(InputError):
    """The time limit passed in the middle of a study."""

    def __init__(self) -> None:
        super().__init__(
            "the time limit passed before there was a first estimate; allow more time, or give a "
            "checkpoint and repeat the command"
        )


class RunSequence:
    """Hands each run its options, and says when no more may start. ``inputs`` name the study."""

    def __init__(self, options: RunOptions, inputs: object) -> None:
        self.options = options
        self._inputs = (inputs, options.cov, options.samples)
        self._has_started = self._is_interrupted = False

    @property
    def stopped_by(self) -> str | None:
        """Why no further run may start: ``interrupted`` or ``time``. The first is never late."""
        if self._is_interrupted:
            return "interrupted"
        return "time" if self._has_started and self.options.time_left_s <= 0 else None

    def start(self, key: object, share: float = 1.0) -> RunOptions:
        """The options of the run that ``key`` identifies, with a share of the time left."""
        options = self.options.with_time_share(share)
        if options.checkpoint is not None:
            path = Path(options.checkpoint)
            folder = path.with_name(f"{path.name}.runs")
            if not self._has_started:
                self._claim(path, folder)
            name = fingerprint((self._digest, key))[:20]
            options = replace(options, checkpoint=folder / f"{name}.npz")
        self._has_started = True
        return options

    def ended(self, stopped_by: str | None) -> None:
        """Note how a run ended, since one that is interrupted returns what it has."""
        self._is_interrupted |= stopped_by == "interrupted"

    @contextmanager
    def until_interrupted(self) -> Iterator[None]:
        """Ctrl-C ends the block and the sequence, and leaves the caller with what is done."""
        try:
            yield
        except KeyboardInterrupt:
            self._is_interrupted = True

    def _claim(self, path: Path, folder: Path) -> None:
        """Refuse the checkpoint of anything else; otherwise make it this study's."""
        seed = self.options.root_seed
        self._digest = fingerprint((seed, self._inputs))
        checkpoint = Checkpoint(path, seed, self._digest)
        if checkpoint.load() is None:
            checkpoint.save(RunningTally(0, 0, {}))
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            message = f"checkpoint {path} needs the folder {folder}: {error.strerror}"
            raise ExecutionError(message, field="checkpoint") from error
