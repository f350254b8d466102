"""The report's section on which variables matter."""

from typing import Any

import numpy as np

from asktell.arrays import Floats
from asktell.engine.noisy.estimates import pool_of
from asktell.problem.codec import Codec
from asktell.problem.problem import column_names, searched
from asktell.problem.space import Space
from asktell.problem.variables import Listed, Permutation
from asktell.surrogates.threads import one_thread
from asktell_adapters.report.wording import figure
from asktell_adapters.storage.study_file import StudyReader

MOST_OUTPUTS, MOST_COLUMNS, MOST_LISTED = 6, 60, 12


def influence_in(study: StudyReader, labels: dict[str, str]) -> list[dict[str, Any]]:
    """An entry for each output; none for a problem too wide for so few results to tell."""
    from asktell.surrogates import sensitivity  # slow to import, and a planner's report has no use for it

    codec = Codec(searched(study.codec.problem))
    if codec.width > MOST_COLUMNS:
        return []
    space = Space(codec.problem)
    x, y = _results(study, sensitivity.MOST_CANDIDATES)
    entries = []
    rows = sensitivity.spread_results(space, space.genes(x))
    genes = space.genes(x[rows])
    groups = _groups(codec)
    for output, name in enumerate(codec.outputs[:MOST_OUTPUTS]):
        if codec.is_known[output]:  # its formula says it all
            continue
        entry: dict[str, Any] = {"label": labels[name], "results": len(rows), "shares": [], "curves": []}
        entries.append(entry)
        if len(rows) < sensitivity.LEAST_RESULTS:
            continue
        with one_thread():
            rng = np.random.default_rng(0)
            found = sensitivity.influence(space, genes, y[rows, output], [*groups.values()], study.settings.noisy, rng)
        entry |= {"error": round(100 * found.error), "trusted": found.trusted, "compressed": found.compressed}
        entry["constant"] = not np.ptp(y[rows, output])
        if found.trusted:
            ranked = sorted(zip(groups, found.shares.tolist(), strict=True), key=lambda pair: -pair[1])
            entry["shares"] = [[group, round(100 * share)] for group, share in ranked[:MOST_LISTED]]
            entry["curves"] = [_curve(codec, space, gene, *points) for gene, points in found.curves.items()]
    return entries


def _results(study: StudyReader, most: int) -> tuple[Floats, Floats]:
    codec = study.codec
    if study.settings.noisy or codec.scenario_name:
        pool = pool_of(codec, study.records())
        return pool.designs[pool.runs > 0], pool.means[pool.runs > 0]
    stride = study.next_id // most + 1
    blocks = [block[(block.ids % stride == 0) & ~np.isnan(block.y[:, 0])].lawful(codec) for block in study.blocks()]
    return np.concatenate([block.x for block in blocks]), np.concatenate([block.y for block in blocks])


def _groups(codec: Codec) -> dict[str, slice]:
    """A permutation is one variable. A vector's entries are several."""
    names = column_names(codec.problem)
    groups = {}
    for name, span in codec.layout.spans.items():
        if isinstance(codec.problem.variables[name], Permutation):
            groups[name] = span
        else:
            groups |= {names[column]: slice(column, column + 1) for column in range(span.start, span.stop)}
    return groups


def _curve(codec: Codec, space: Space, gene: int, values: Floats, means: Floats) -> dict[str, Any]:
    genes = np.tile(space.low, (len(values), 1))
    genes[:, gene] = values
    x = space.unruled(genes)[:, gene].tolist()
    variable = next(each for name, each in codec.problem.variables.items() if codec.layout.spans[name].stop > gene)
    if isinstance(variable, Listed):
        x = [figure(variable.values[int(index)])[:40] for index in x]
    return {
        "name": column_names(codec.problem)[gene],
        "x": x,
        "y": [float(f"{mean:.5g}") for mean in means],
        "scale": "category" if isinstance(variable, Listed) else "log" if codec.layout.log[gene] else "linear",
    }
