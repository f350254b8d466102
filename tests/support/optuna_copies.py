"""What each of several processes does with its copy of a sampler."""

import optuna


def optimize_a_copy(sampler, journal, trials, grid):
    def objective(trial):
        return sum(trial.suggest_float(name, 0, 1, step=grid) for name in "xy")

    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(journal))
    study = optuna.create_study(study_name="shared", storage=storage, sampler=sampler, load_if_exists=True)
    study.optimize(objective, trials)
    return study
