import optuna

import optunahub


def objective(trial: optuna.Trial) -> float:
    return sum((trial.suggest_float(f"x{i}", -5, 5) - 1) ** 2 for i in range(20))


sampler = optunahub.load_module("samplers/lsgo").AutoSampler(max_evals=500, seed=1)
study = optuna.create_study(sampler=sampler)
study.optimize(objective, n_trials=500)
print(study.best_value)
