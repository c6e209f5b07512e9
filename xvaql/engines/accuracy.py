"""Paths added until CVA is as precise as asked."""

from dataclasses import replace

from xvaql.engines.run import Run


def refine(run: Run, target: float, most_paths: int) -> Run:
    """Doubling keeps Sobol points balanced. Each netting set stops by itself, so the others change nothing in it."""
    unmet = {number for number in range(len(run.snapshot.sets)) if _relative_error(run, number) > target}
    while unmet and 2 * run.paths <= most_paths:
        run.extend(2 * run.paths, unmet)
        unmet = {number for number in unmet if _relative_error(run, number) > target}
    sets = list(run.snapshot.sets)
    for number in unmet:
        text = (
            f"{sets[number].position.name}: the error of CVA is still {_relative_error(run, number):.2%} after "
            f"{run.paths:,} paths, above the target of {target:.2%}. Raise max_paths, or target_error"
        )
        sets[number] = replace(sets[number], warnings=(*sets[number].warnings, text))
    run.snapshot = replace(run.snapshot, sets=sets)
    return run


def _relative_error(run: Run, number: int) -> float:
    cva = run.value(number, run.charges(number)["cva"])
    return float(cva.error / abs(cva.value)) if cva.value else 0.0
