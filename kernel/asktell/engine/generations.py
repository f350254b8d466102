"""Between an algorithm's generations and the ledger's trials.

A generation's designs become trials only as they are asked for, and results go back in the order proposed. That is
why batch sizes and the order of results cannot change a run. A synchronous run observes a generation when all of it
is closed; an asynchronous one observes whatever is closed when it next needs designs.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell.arrays import Bools, Floats, Ints, Rng
from asktell.engine.archive import Archive, scaled, settled_scales
from asktell.engine.ledger import Ledger
from asktell.engine.novelty import renewed
from asktell.engine.records import Records
from asktell.engine.settings import Settings
from asktell.parts.population import HUGE, NO_SLOT, Population, tame, total_violation
from asktell.problem.codec import Codec
from asktell.problem.space import Space
from asktell.search.base import Algorithm, Task
from asktell.stateful import Stateful

LEAST_NEW_SHARE = 0.1  # after a generation with fewer new designs, repeats are perturbed
_ABSORB_EVERY = 4096
_REMEMBERED_NUMBERS = 2**20  # without history, rows of about this many numbers are kept


class Generations(Stateful):
    def __init__(
        self, codec: Codec, space: Space, settings: Settings, rng: Rng, build: Callable[[Task], Algorithm]
    ) -> None:
        self._codec, self._settings, self._rng, self._build = codec, settings, rng, build
        self._space = space
        self.ledger = Ledger(codec.width, len(codec.outputs), settings.budget, self._space.cells)
        self.archive = Archive(codec)
        self.budget = settings.budget
        self.wanted = 0
        self.stuck = False  # no new design could be found
        self.strays = 0  # trials that use up no design of the space: they break a rule, or repeat another
        self.enqueued: list[Floats] = []
        self.outsiders: list[int] = []  # trials that the algorithm did not propose, and has yet to observe
        self.suggested_noisy = False
        self.sample_end = 0  # the id that follows the algorithm's first sample
        self._begin()

    def resume(self, saved: dict[str, Any], exact: bool) -> None:
        """Take over what `save` gave. Unless that is `exact`, the algorithm starts again from the trials."""
        self.load({name: part for name, part in saved.items() if exact or name != "algorithm"})
        if not exact:
            self._begin()

    def extend(self, budget: int) -> None:
        self.budget = budget

    def _begin(self) -> None:
        """Start an algorithm afresh. It takes the trials so far as a warm start."""
        codec = self._codec
        self.algorithm = self._build(Task(self._space, len(codec.signs), len(codec.limited_outputs), self._rng, self))
        self.outsiders = self.ledger.records().lawful(codec).ids.tolist()
        self.designs = np.empty((0, codec.width))
        self.cursor = 0
        self.next_id_before = self.ledger.next_id
        # These three cover the generation, then whatever earlier ones still wait for.
        self.ids = np.empty(0, dtype=np.int64)
        self.slot = np.empty(0, dtype=np.int64)
        self.memo = np.empty((0, self.algorithm.memo_width))

    @property
    def used(self) -> int:
        return self.ledger.used

    @property
    def phase(self) -> str:
        return self.algorithm.phase

    @property
    def repeats(self) -> bool:
        return self._settings.repeats

    @property
    def exhausted(self) -> bool:
        return self.stuck or (not self._settings.repeats and self.ledger.next_id - self.strays >= self._space.size)

    def unseen(self, genes: Floats) -> Bools:
        return self.ledger.unseen(self._space.designs(genes))

    def open_genes(self) -> Floats:
        return self._space.genes(self.ledger.x[self.ledger.open_ids() - self.ledger.first_id])

    def issue(self, wanted: int | None) -> None:
        """Open up to `wanted` trials in the ledger; with None, the rest of the generation."""
        ledger, repeats = self.ledger, self._settings.repeats
        before = ledger.used
        goal = self.budget if wanted is None else min(self.budget, before + wanted)
        if self.enqueued and before < goal and self.cursor == len(self.designs) and not (ledger.open or self.exhausted):
            self._next_generation()  # or else it would wait for the enqueued trials, with workers idle
        while self.enqueued and ledger.used < goal:
            trial = np.empty(1, dtype=np.int64)
            next_id = ledger.next_id
            ledger.claim(self._space.rounded(self.enqueued.pop(0)[None]), 0, 1, repeats, trial)
            self.outsiders += range(next_id, ledger.next_id)
        while ledger.used < goal:
            if self.cursor < len(self.designs):
                self.cursor = ledger.claim(self.designs, self.cursor, goal - ledger.used, repeats, self.ids)
                continue
            waiting = ledger.open and not self._settings.asynchronous
            if waiting or self.exhausted or (wanted is None and ledger.used > before):
                break
            self.wanted = (1 if wanted is None else goal - ledger.used) if self._settings.asynchronous else 0
            self._next_generation()
        if self.algorithm.phase == "sample":
            self.sample_end = ledger.next_id

    def adopt(self, records: Records) -> None:
        """Take in trials that this algorithm did not propose."""
        lawful = self._codec.keeps_rules(records.x)
        self.strays += int((~(lawful & self.ledger.unseen(np.ascontiguousarray(records.x)))).sum())
        self.outsiders += self.ledger.extend(records)[lawful].tolist()

    def await_again(self, trials: list[int]) -> None:
        """These trials were reopened, and the algorithm is to hear their new results."""
        self.outsiders += sorted(set(trials) - {*self.ids.tolist(), *self.outsiders})
        self.archive.rewind(min(trials))

    def forget(self, withdrawn: list[int]) -> None:
        """No algorithm can unlearn a result, so it starts afresh from the others."""
        self.archive.rewind(self.ledger.first_id)
        self.archive.scales = np.zeros_like(self.archive.scales)  # a wild result may have set them
        self.stuck = False
        self._begin()

    def notice_noise(self, x: Floats, y: Floats) -> None:
        """Say once that `noisy` exists, if any of these results differs from the first one of its design."""
        if self.suggested_noisy or self._settings.noisy or not self.ledger.contradicted(x, y):
            return
        self.suggested_noisy = True
        warnings.warn(
            "one design gave two different results, and this study believes single ones, so its best may be luck. "
            "For a random evaluator, add a Seed variable or set noisy to true.",
            stacklevel=2,
        )

    def _next_generation(self) -> None:
        self._observe_closed()
        self._tidy()
        stale = self.ledger.next_id - self.next_id_before < LEAST_NEW_SHARE * len(self.designs)
        genes, slot, memo = self.algorithm.propose()
        designs = self._space.designs(genes)
        if stale:
            designs = renewed(designs, self.ledger, self._space, self._rng)
            self.stuck = not self.ledger.unseen(designs).any()
        self.designs, self.cursor, self.next_id_before = designs, 0, self.ledger.next_id
        self._await(np.full(len(designs), -1), slot, memo)

    def _await(self, ids: Ints, slot: Ints | None = None, memo: Floats | None = None) -> None:
        slot = np.full(len(ids), NO_SLOT) if slot is None else slot
        memo = np.full((len(ids), self.memo.shape[1]), np.nan) if memo is None else memo
        if len(self.ids):
            ids, slot = np.concatenate([ids, self.ids]), np.concatenate([slot, self.slot])
            memo = np.concatenate([memo, self.memo])
        self.ids, self.slot, self.memo = ids, slot, memo

    def _observe_closed(self) -> None:
        if self.outsiders:
            self._await(np.array(self.outsiders))
            self.outsiders = []
        rows = self.ids - self.ledger.first_id
        slot = self.slot
        memo = self.memo
        if self.ledger.open or self.ledger.first_id:
            closed = rows >= 0  # a repeat of a forgotten trial has no answer
            still_open = closed & (self.ledger.status.take(rows, mode="clip") == 0)
            closed ^= still_open
            self.ids, self.slot, self.memo = self.ids[still_open], slot[still_open], memo[still_open]
            rows, slot, memo = rows[closed], slot[closed], memo[closed]
        else:
            self.ids, self.slot, self.memo = self.ids[:0], slot[:0], memo[:0]
        if self._settings.repeats:
            self.notice_noise(self.ledger.x[rows], self.ledger.y[rows])
        if len(rows):
            self.algorithm.observe(self._population(rows, slot, memo))

    def _population(self, rows: Ints, slot: Ints, memo: Floats) -> Population:
        y = self.ledger.y.take(rows, axis=0)
        archive = self.archive
        f = self._codec.objectives(y)
        tame(f, HUGE)
        g = np.empty((len(y), 0))
        violation = np.zeros(len(y))
        if len(archive.scales):
            excesses = self._codec.excesses(y)
            if not archive.scales.all():
                archive.scales = settled_scales(archive.scales, excesses)
            g = scaled(excesses, archive.scales)
            violation = total_violation(g)
        if np.count_nonzero(failed := np.isnan(y[:, 0])):
            f[failed], g[failed], violation[failed] = np.inf, np.inf, np.inf
        return Population(self._space.genes(self.ledger.x.take(rows, axis=0)), f, g, violation, slot, memo)

    def _tidy(self) -> None:
        """Merge observed trials into the archive and, without history, forget the oldest."""
        ledger, archive = self.ledger, self.archive
        remembered = min(max(_REMEMBERED_NUMBERS // ledger.x.shape[1], 256), 2**15)
        forgetting = not self._settings.history and ledger.count > 2 * remembered
        if not forgetting and ledger.next_id - archive.absorbed < max(_ABSORB_EVERY, len(archive.ids)):
            return
        observed = int(self.ids.min(initial=ledger.next_id))
        archive.absorb(ledger.records(archive.absorbed)[: max(observed - archive.absorbed, 0)])
        oldest_kept = min(observed, ledger.next_id - remembered)
        if forgetting and oldest_kept - ledger.first_id >= remembered:
            ledger.forget_before(oldest_kept)
            archive.thin(remembered)
