"""The qtanner decoder's search on one shot, in plain NumPy, as docs/qtanner.md describes it.

`run_chain` is BP, bit for bit. `decode` is the rest, for a block of one sector. It leaves out the
table of light solutions, and the further columns that OSD takes when its candidates fall short.
"""

import collections

import numpy as np
from helpers import dense, split_mix
from scipy.sparse.csgraph import connected_components

NAT = 256


def byte(values):
    return np.clip(values, -128, 127)


def scaled(values, factors):
    return (values * factors + 128) >> 8


def draw_leg(settings, number, leg):
    """The 64 memory strengths, in 256ths, and the 64 jitters of a leg."""
    low, high = settings.lowest_gamma, settings.highest_gamma
    if number == leg == 0:
        return np.full(64, int((low + high) / 4 * 256)), np.zeros(64, int)
    draws = np.array([split_mix((number * 1009 + leg) * 64 + row) % 2**32 for row in range(64)])
    gammas = int(low * 256) + (draws % 2**16) * (int((high - low) * 256) + 1) // 2**16
    largest = int(settings.jitter * settings.typical_prior) if leg == 0 else 0
    return gammas, (draws // 2**16) * (2 * largest + 1) // 2**16 - largest


def min_sum_messages(incoming, fired):
    """What a detector says to each of its parts, given what they say to it."""
    least, second = np.sort([*abs(incoming), 128, 128])[:2]
    others_odd = (fired + (incoming < 0).sum() - (incoming < 0)) % 2
    return np.where(abs(incoming) == least, second, least) * (1 - 2 * others_odd)


def vertex_messages(incoming, columns, fired, log_two):
    """The same for a vertex: forward and backward over the partial syndromes of its detectors."""

    def either(one, other):
        return max(min(one, other) - max(log_two - abs(one - other) // 4, 0), 0)

    def reachable(start, columns):
        sets = [{start}]
        for column in columns:
            sets.append(sets[-1] | {state ^ column for state in sets[-1]})
        return sets

    def sweep(cuts, sections):
        layers = [dict.fromkeys(cuts[0], 24)]
        for cut, (column, belief) in zip(cuts[1:], sections, strict=True):
            branches = [(0, max(-belief, 0)), (column, max(belief, 0))]
            before = layers[-1]
            layers.append(
                {
                    state: either(*(min(before.get(state ^ x, 255) + c, 255) for x, c in branches))
                    for state in cut
                }
            )
        return layers

    cuts = list(map(set.intersection, reachable(0, columns), reachable(fired, columns[::-1])[::-1]))
    sections = list(zip(columns, incoming.tolist(), strict=True))
    forward, backward = sweep(cuts, sections), sweep(cuts[::-1], sections[::-1])[::-1]
    messages = []
    for column, before, after in zip(columns, forward, backward[1:], strict=False):
        without, with_part = (
            min(255, *(cost + after.get(state ^ x, 255) for state, cost in before.items()))
            for x in (0, column)
        )
        messages.append(with_part - without)
    return np.array(messages)


def replaced(posterior, old, new):
    """A posterior with one of its terms replaced, and as much of the new term as it took in."""
    after = byte(posterior + byte(new - old))
    return after, old + after - posterior


def run_chain(search, settings, syndrome, number):
    """Layered min-sum with memory. Returns the decisions, the scores, and the iterations."""
    block, priors, vertices = search.block, search.engine.priors, search.engine.vertices
    checks = dense(block.detectors.T)
    alone, marginal = priors.alone.astype(int), priors.marginal.astype(int)
    pair = np.zeros(len(block.pairs), int)
    pair[search.layout.pair_indices] = priors.pair
    posterior, bias, evidence, score = np.zeros((4, block.num_parts), int)
    messages = np.zeros(checks.shape, int)
    penalty = int(settings.penalty * settings.typical_prior) * (number > 0)
    for iteration in range(settings.legs * settings.iterations):
        leg, step = divmod(iteration, settings.iterations)
        if step == 0:
            gammas, jitters = draw_leg(settings, number, leg)
            gamma = gammas[priors.gamma_rows]
            jitter = jitters[(priors.gamma_rows ^ np.arange(block.num_parts)) % 64]
        for sector in range(2):
            own = slice(*block.part_bounds[sector : sector + 2])
            prior = marginal
            if len(pair) and (iteration or sector):
                prior = alone.copy()
                advice = byte(pair + evidence[block.pairs[:, 1 - sector]])
                np.minimum.at(prior, block.pairs[:, sector], advice)
            prior = byte(prior + penalty * (score > priors.candidate_below))
            prior = np.maximum(byte(prior + jitter), 0)
            renewed = byte(prior + scaled(byte(posterior - prior) * (iteration > 0), gamma))
            posterior[own], bias[own] = replaced(posterior[own], bias[own], renewed[own])
            for detector in range(*block.detector_bounds[sector : sector + 2]):
                rows = np.flatnonzero(vertices.of_detector == vertices.of_detector[detector])
                if (vertex := vertices.of_detector[detector]) < 0:
                    parts = np.flatnonzero(checks[detector])
                    incoming = byte(posterior[parts] - messages[detector, parts])
                    said = min_sum_messages(incoming, syndrome[detector])
                elif detector == rows[0]:
                    parts = vertices.parts[slice(*vertices.starts[vertex : vertex + 2])]
                    incoming = byte(posterior[parts] - messages[detector, parts])
                    powers = 1 << np.arange(len(rows))
                    columns = (powers @ checks[rows][:, parts]).tolist()
                    fired = int(powers @ syndrome[rows])
                    said = vertex_messages(incoming, columns, fired, priors.log_two)
                else:
                    continue
                size = np.minimum(abs(said), settings.max_message)
                outgoing = scaled(size, round(settings.scaling * 256)) * np.sign(said)
                posterior[parts], messages[detector, parts] = replaced(
                    posterior[parts], messages[detector, parts], outgoing
                )
            evidence[own] = np.maximum(byte(posterior - bias), -marginal)[own]
        shortfall = np.clip(priors.candidate_below - posterior, 0, priors.candidate_below + 8)
        growth = np.maximum(shortfall - priors.candidate_below + priors.grows_below, 0) // 4
        score = np.maximum(np.minimum(score + growth, 255), shortfall)
        unmatched = (checks @ (posterior < 0) + syndrome) % 2
        if not unmatched[block.detector_bounds[block.first_required] :].any():
            break
    if leg == 0:  # An easy chain needs only its strong candidates.
        score[score <= 3 * settings.typical_prior // 4] = 0
    return posterior < 0, score, iteration + 1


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


def decode(search, settings, syndrome):
    """Returns the answer, the number of chains, and the chance of a search error."""
    block = search.block
    checks, costs = dense(block.detectors.T), search.engine.costs.marginal[0].astype(int)
    logicals = dense(block.outputs)

    def class_of(solution):
        return tuple(solution @ logicals % 2)

    def cost_of(solution):
        return np.array(solution) @ costs

    least_swap = 40 * NAT
    for number in range(settings.max_chains):
        # 1. BP.
        decisions, score, iterations = run_chain(search, settings, syndrome, number)
        converged = np.array_equal(checks @ decisions % 2, syndrome)
        ranked = np.argsort(-score, kind="stable")[: np.count_nonzero(score)]
        tries = [settings.quick_candidates] * (converged and number == 0)
        tries += [settings.converged_candidates if converged else settings.candidates]
        for per_part in tries:
            # 2. OSD, from BP's own solution if it has one. Then the cheapest rivals.
            columns = [*np.flatnonzero(decisions & converged)]
            columns += [*ranked[: per_part * (decisions.sum() + 4)]]
            solution, swaps = eliminate(checks, syndrome, np.array(list(dict.fromkeys(columns))))
            found = [solution := descend(solution, swaps, costs)]
            within_class = swaps[~(swaps @ logicals % 2).any(axis=1)]
            tried = {class_of(solution)}
            for rival in sorted(solution ^ swaps, key=cost_of):
                if class_of(rival) != class_of(solution):
                    least_swap = min(least_swap, cost_of(rival) - cost_of(solution))
                is_close = cost_of(rival) - cost_of(solution) < 16 * NAT
                if is_close and class_of(rival) not in tried and len(found) <= settings.rivals:
                    tried.add(class_of(rival))
                    found.append(descend(rival, within_class, costs))
            best = min(found, key=cost_of)

            # 3. The likeliest class, by all of its distinct solutions.
            if number == 0:
                votes = {}
            for each in [decisions] * converged + found:
                votes.setdefault(tuple(each), 0)
            weights = collections.Counter()
            for each in votes:
                weights[class_of(each)] += np.exp(-cost_of(each) / NAT)
            ((winner, _),) = weights.most_common(1)

            def cheapest(of_class, votes=votes):
                return np.array(min((s for s in votes if class_of(s) == of_class), key=cost_of))

            answer = cheapest(winner)

            # 4. The vote, and the chance of a search error.
            repair = 0
            if converged and class_of(decisions) == class_of(best):
                votes[tuple(best)] += 1
            else:
                backed = cheapest(class_of(best))
                ranks = np.full(len(costs), len(ranked))
                ranks[ranked] = np.arange(len(ranked))
                added = ~decisions * (1 + np.log2(np.maximum((ranks + 1) / (backed.sum() + 1), 1)))
                repair = cluster_sums(checks, backed, added).max(initial=0)
                votes[tuple(best)] += min(0.7, 11 / (repair + 1))
            if number == 0:
                of_first_chain = [np.log(iterations), np.log(1 + repair)]
            support = sum(
                vote
                for each, vote in votes.items()
                if cost_of(each) - cost_of(answer)
                <= NAT * (12 if class_of(each) == winner else 1 / 8)
            )
            hidden = costs / NAT * ((1 - syndrome) @ checks / checks.sum(axis=0)) ** 3
            gaps = [cost_of(each) - cost_of(answer) for each in votes if class_of(each) != winner]
            mean_weight = block.marginals.sum()
            deviation = np.sqrt(block.marginals @ costs**2 * (1 + 4 / mean_weight))
            features = [
                1,
                *of_first_chain,
                np.log(1 + cluster_sums(checks, answer, hidden).max(initial=0)) / (number + 1),
                np.clip((cost_of(answer) - block.marginals @ costs) / deviation, -2, 6)
                / (number + 1),
                np.log(1 + mean_weight / 10),
                np.log(1 + max(block.marginals @ costs / mean_weight / NAT, 2)),
                max(min([least_swap, *gaps]), 0) / (10 * NAT),
                0,
                np.log(number + 1),
                np.log((number + 1) / max(support, 0.1)),
            ]
            chance = 1 / (1 + np.exp(-settings.weights @ features))

            # 5. Stop, or go on.
            allowed = settings.threshold * (number + 1) * max(support / 2, 1) ** 4
            if chance <= allowed * np.exp(
                settings.tie_share * settings.weights[7] * (features[7] - 4)
            ):
                return answer, number + 1, chance
    return answer, settings.max_chains, chance
