"""Ask and tell over the wire, for a simulator that keeps its own loop."""

import os
from pathlib import Path
from typing import Any, NamedTuple, Self

from asktell.errors import whole
from asktell.outputs import clean_cause, read_outputs
from asktell.problem.description import problem_from
from asktell_adapters.wire.link import Link


class RemoteTrial(NamedTuple):
    id: int
    params: dict[str, Any]


class Client:
    """A study served by `asktell serve`, with the optimizer's `ask`, `tell`, `fail`, `done` and `problem`.

    Calls wait through a server's restart: for `patience` seconds, or by default for ever. `key` and `server_key`
    are files from `asktell keys`. Trials still open at `close` go to other peers.
    """

    def __init__(
        self,
        address: str,
        *,
        name: str | None = None,
        key: str | os.PathLike[str] | None = None,
        server_key: str | os.PathLike[str] | None = None,
        patience: float | None = None,
    ) -> None:
        self._link = Link(address, name, Path(key) if key else None, Path(server_key) if server_key else None, patience)
        self._held: set[int] = set()
        try:
            self.problem = problem_from(self._link.hello()["problem"])
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def done(self) -> bool:
        """Whether the server has said that the study is over."""
        return self._link.done

    def ask(self, n: int = 1) -> list[RemoteTrial]:
        """At most `n` trials. None come while results are awaited, or when the study is done."""
        # Waiting saves a busy loop, but not while the results awaited may be this client's own.
        entries = self._link.ask(whole("n", n, 1), min=n, wait=not self._held) or []
        self._held.update(entry["id"] for entry in entries)
        return [RemoteTrial(entry["id"], entry["params"]) for entry in entries]

    def tell(self, trial: RemoteTrial | int, outputs: Any) -> None:
        """Returns once the result is stored."""
        values, notes = read_outputs(self.problem.measured, outputs)
        self._report(trial, outputs=dict(zip(self.problem.measured, values, strict=True), **notes))

    def fail(self, trial: RemoteTrial | int, reason: object) -> None:
        """Record that a design cannot be evaluated."""
        self._report(trial, error=clean_cause(reason))

    def close(self) -> None:
        """Leave the study. A `with` block does this at its end."""
        self._link.close()

    def _report(self, trial: RemoteTrial | int, **result: Any) -> None:
        number = trial.id if isinstance(trial, RemoteTrial) else whole("the trial's id", trial, 0)
        self._link.tell([{"id": number, **result}])
        self._held.discard(number)
