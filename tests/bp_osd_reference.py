"""The first leg of the qtanner decoder, in plain NumPy, as docs/qtanner.md describes it.

`on_groups` and `on_vertices` are BP. `postprocess` is OSD and the stopping rule, for a block of one
sector. It leaves out the light solutions, and the further columns that OSD takes when its
candidates fall short. Later legs are the same with perturbed priors.
"""

import collections

import numpy as np
from helpers import dense, words
from scipy.sparse.csgraph import connected_components

NAT = 256


def odds_of(block):
    """Each part's marginal odds, its odds with no partner, and the matrix of its Y errors."""
    marginal = block.marginals / (1 - block.marginals)
    pairs = np.zeros((block.num_parts, block.num_parts))
    pairs[tuple(block.pairs.T)] = block.pair_priors
    return marginal, marginal * block.alone / block.marginals, pairs + pairs.T


def on_groups(block, group_of, syndrome, iterations):
    """Returns the decisions, the average posteriors, and the delay of each detector."""
    checks = dense(block.detectors)
    marginal, alone, pairs = odds_of(block)
    prior = alone + 0.05 * (marginal - alone)
    members = [np.flatnonzero(group_of == group) for group in range(group_of.max() + 1)]
    is_edge = np.array([checks[parts].any(axis=0) for parts in members])
    t = np.array([1 - 2 * marginal[j] @ checks[j] / (1 + marginal[j].sum()) for j in members])
    told, average = np.full(block.num_parts, 0.05), np.zeros(block.num_parts)
    decisions = np.zeros(block.num_parts, bool)
    waits = np.full(len(members), 4)

    def products():
        return (1 - 2.0 * syndrome) * t.prod(axis=0)

    def update(due):
        odds = prior + pairs @ (told - 0.05)
        for start in range(0, len(due), 8):  # A batch hears the same detectors.
            before = products()
            for group in due[start : start + 8]:
                j = members[group]
                x = np.clip(before / t[group], -0.999, 0.999)
                heard = (1 - x) / (1 + x)
                likelihood = (heard ** checks[j]).prod(axis=1)
                b = odds[j] * likelihood
                total = 1 + b.sum()
                y = b @ checks[j]
                new = ((total - y) * heard - y) / ((total - y) * heard + y)
                t[group] = np.where(abs(new) < 1e-3, 1e-3, new)
                average[j] += 0.2 * (b / total - average[j])
                decisions[j] = b > total - b
                waits[group] = 2 + int(0.4 * max(-np.floor(np.log2(b.sum())), 0))
                e = likelihood / (total - b)
                h = np.maximum((e + marginal[j]) / (1 + marginal[j] * e), 0.05)
                is_news = np.maximum(h, told[j]) > 2.5 * np.minimum(h, told[j]) + 4
                told[j] = np.where(is_news, h, told[j])

    # First the obvious parts: those whose detectors all fired, and are not yet claimed.
    left, obvious = syndrome.copy(), []
    for detector in np.flatnonzero(syndrome):
        fired = (checks.argmax(axis=1) == detector) * (checks <= left).all(axis=1) * checks.sum(1)
        if fired.max() >= 3:
            left -= checks[fired.argmax()]
            obvious.append(group_of[fired.argmax()])
    update([*dict.fromkeys(obvious)])

    last, delays = np.full(block.num_detectors, 2.0), np.zeros(block.num_detectors, int)
    for iteration in range(iterations):
        due = []
        for start in range(0, block.num_detectors, 8):
            now = products()
            is_troubled = (decisions @ checks + syndrome) % 2 == 1
            is_troubled |= (iteration >= 4) & (now < 0.5) & (abs(now - last) > 0.1)
            for detector in start + np.flatnonzero(is_troubled[start : start + 8]):
                last[detector] = now[detector]
                waits[is_edge[:, detector]] -= 1
                due += [*np.flatnonzero(is_edge[:, detector] & (waits == 0))]
            if len(due) >= 16:
                update(due)
                due = []
        update(due)
        unmatched = (decisions @ checks + syndrome) % 2
        delays += unmatched
        if not unmatched.any():
            break
    return decisions, average, delays


def on_vertices(block, bundles, syndrome, iterations, scaling):
    """`bundles` lists lists of vertices, each as its detectors. Returns each part's log₂ odds."""
    checks = dense(block.detectors)
    marginal, alone, pairs = odds_of(block)
    said = np.zeros(block.num_parts)
    messages = collections.defaultdict(float)
    for _ in range(iterations):
        h = (2**said + marginal) / (1 + marginal * 2**said)
        prior = np.log2(alone + pairs @ h)
        for bundle in bundles:
            before = prior + said
            for vertex in bundle:
                j = np.flatnonzero(checks[:, vertex].any(axis=1))
                patterns = words(len(j))
                patterns = patterns[
                    (patterns @ checks[j][:, vertex] % 2 == syndrome[vertex]).all(1)
                ]
                heard = np.clip(before[j] - messages[vertex[0]], -14, 14)
                weights = 2 ** (patterns @ heard)
                new = np.log2((weights @ patterns + 1e-99) / (weights @ (1 - patterns) + 1e-99))
                new = np.clip(scaling * (new - heard), -14, 14)
                said[j] += new - messages[vertex[0]]
                messages[vertex[0]] = new
    return prior + said


def eliminate(checks, syndrome, columns):
    """The solution on the first independent columns, and the swap of each other column."""
    matrix = np.column_stack([checks[:, columns], syndrome]).astype(bool)
    pivots = []
    for index in range(len(columns)):
        rows = len(pivots) + np.flatnonzero(matrix[len(pivots) :, index])
        if len(rows):
            matrix[[len(pivots), rows[0]]] = matrix[[rows[0], len(pivots)]]
            is_hit = matrix[:, index] & (np.arange(len(matrix)) != len(pivots))
            matrix[is_hit] ^= matrix[len(pivots)]
            pivots.append(index)
    if matrix[len(pivots) :, -1].any():
        raise NotImplementedError("The candidates fall short.")
    vectors = np.zeros((len(columns) + 1, checks.shape[1]), bool)
    vectors[:, columns[pivots]] = matrix[: len(pivots)].T
    vectors[np.arange(len(columns)), columns] ^= True
    return vectors[-1], vectors[:-1][vectors[:-1].any(axis=1)]


def descend(solution, swaps, costs):
    """Apply the best swap until none lowers the cost."""
    while len(swaps) and ((solution ^ swaps) @ costs).min() < solution @ costs:
        solution = solution ^ swaps[np.argmin((solution ^ swaps) @ costs)]
    return solution


def cluster_sums(checks, parts, values):
    """For each of some parts, the sum of the values over its cluster."""
    _, labels = connected_components(checks[:, parts].T @ checks[:, parts])
    return np.bincount(labels, values[parts], 1)[labels]


def postprocess(decoder, settings, syndrome, leg):
    """Returns the answer, the share of the other classes, and the features of the stopping rule."""
    block = decoder._searched
    checks, costs = dense(block.detectors.T), decoder.costs.marginal[0].astype(int)
    logicals = dense(block.outputs)
    decisions, candidates, surprises, delays = leg

    def class_of(solution):
        return tuple(solution @ logicals % 2)

    def cost_of(solution):
        return np.array(solution) @ costs

    # OSD, from BP's own solution if it has one. Then the cheapest rivals.
    unmatched = ((checks @ decisions + syndrome) % 2).sum()
    width = settings.first_width * (decisions.sum() + 4) + settings.width_per_unmatched * unmatched
    width = min(width, settings.max_width * (decisions.sum() + 4))
    columns = [*np.flatnonzero(decisions & (unmatched == 0)), *candidates[:width]]
    solution, swaps = eliminate(checks, syndrome, np.array(list(dict.fromkeys(columns))))
    found = [solution := descend(solution, swaps, costs)]
    within_class = swaps[~(swaps @ logicals % 2).any(axis=1)]
    tried = {class_of(solution)}
    gap = 40 * NAT
    for rival in sorted(solution ^ swaps, key=cost_of):
        if class_of(rival) != class_of(solution):
            gap = min(gap, cost_of(rival) - cost_of(solution))
        is_close = cost_of(rival) - cost_of(solution) < 16 * NAT
        if is_close and class_of(rival) not in tried and len(found) <= settings.rivals:
            tried.add(class_of(rival))
            found.append(descend(rival, within_class, costs))

    # The likeliest class. Here each has one solution.
    answer, *rivals = sorted(found, key=cost_of)
    odds = sum(np.exp((cost_of(answer) - cost_of(rival)) / NAT) for rival in rivals)
    gap = max(min([gap, *(cost_of(rival) - cost_of(answer) for rival in rivals)]), 0) / NAT

    def worst(values):
        return np.log(1 + cluster_sums(checks, answer, values).max(initial=0))

    is_backed = unmatched == 0 and class_of(decisions) == class_of(answer)
    mean_weight, mean_cost = block.marginals.sum(), block.marginals @ costs
    deviation = np.sqrt(block.marginals @ costs**2 * (1 + 4 / mean_weight))
    features = {
        "constant": 1,
        "block size": np.log(1 + mean_weight / 10),
        "typical cost": np.log(1 + max(mean_cost / mean_weight / NAT, 2)),
        "surprise": worst(~decisions * (np.clip(surprises / 4, 1, 20) - 1)) * (not is_backed),
        "delay": worst(np.maximum(delays.astype(int) - 1, 0) @ checks),
        "cluster size": worst(np.ones(len(costs))),
        "excess cost": np.clip((cost_of(answer) - mean_cost) / deviation, -2, 6),
        "unmatched": np.log(1 + unmatched),
        "gap": gap / 10,
        "log gap": np.log(1 + gap),
        "legs": 0,
        "agreeing legs": 0,
        "agreeing chains": 0,
    }
    return answer, odds / (1 + odds), features
