"""Keeping copies of the Optuna sampler from asking the same design. They meet only in the study's storage."""

import json
from collections.abc import Mapping
from hashlib import sha256
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

ATTRIBUTE = "asktell:design"


def mark_of(params: Mapping[str, Any], space: Mapping[str, BaseDistribution]) -> str:
    values = {name: float(each.to_internal_repr(params[name])) for name, each in space.items()}
    return sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:24]


def claim(study: Study, trial: FrozenTrial, mark: str) -> FrozenTrial | None:
    """Claim a design for the trial. Returns another that has claimed it too, if there is one.

    Each copy writes before it reads, so of two that claim at once, at least one sees the other. Both may give way.
    """
    storage = study._storage  # noqa: SLF001  As Optuna's own samplers do; a study may show only some of its trials.
    storage.set_trial_system_attr(trial._trial_id, ATTRIBUTE, mark)  # noqa: SLF001
    others = storage.get_all_trials(study._study_id, deepcopy=False)  # noqa: SLF001
    rivals = (other for other in others if other.system_attrs.get(ATTRIBUTE) == mark and other.number != trial.number)
    return next(rivals, None)
