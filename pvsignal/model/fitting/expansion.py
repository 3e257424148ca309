"""The logistic likelihood near a fit, in time that follows the reports which a change touches.

Only a few coefficients move far. The nodes that have one of those columns are treated exactly, and the others by the
second-order expansion about the fit. For the intercepts of risk sets, see ``set_rests``.
"""

import math

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import PAGE
from pvsignal.model.fitting.likelihood import LOGISTIC, Fit, log_likelihood, set_odds, softplus
from pvsignal.model.fitting.node_sums import gather_means
from pvsignal.model.fitting.risk_sets import best_factor
from pvsignal.model.fitting.set_rests import NEGLIGIBLE, group_error, like_reports
from pvsignal.model.fitting.touched import NODES_PER_SET, marked, take_in_movers, touched_nodes
from pvsignal.model.jit.arrays import dot, floats, ints, moved, resized_indexes
from pvsignal.model.jit.compiled import ONE, Floats, Indexes, Ints, blank, kernel, record, summing_kernel
from pvsignal.model.jit.instructions import prefetch

MOST_TRIES = 2  # the first may show that further columns move too far; after the second, all nodes are visited
COST_OF_TOUCHED = 3  # a touched node takes so many times as long as one in a pass over all


@record
class Page:
    """Touched nodes that are worked on together: those of one risk set, if there are sets."""

    count: int
    reports: Floats
    before: Floats  # odds
    after: Floats
    shift: Floats  # in log odds, from before to after
    pull: Floats  # what the node adds to the score of each of its columns, beyond the expansion


@record
class Correction:
    """What the touched nodes and the risk sets' intercepts add to the second-order expansion."""

    value: float
    score: Floats  # by column
    set_moves: Floats  # by set, in the log odds of its other reports
    error: float  # of taking each set's other reports for one group


@kernel
def _in_pages(tree: Tree, nodes: Indexes) -> tuple[Indexes, Ints]:
    """The nodes, and where each page of them starts."""
    sets = tree.sets.count
    if not sets:
        start = ints(len(nodes) // PAGE + 2, 0)
        for page in range(len(start)):
            start[page] = min(page * PAGE, len(nodes))
        return nodes, start
    # A counting sort, in which entry g + 1 is set g's next free place.
    set_of = tree.sets.of_node
    start = ints(sets + 2, 0)
    for node in nodes:
        start[set_of[node] + 2] += 1
    for g in range(sets):
        start[g + 2] += start[g + 1]
    ordered = resized_indexes(nodes, 0, len(nodes))
    for node in nodes:
        ordered[start[set_of[node] + 1]] = node
        start[set_of[node] + 1] += 1
    return ordered, start[:-1]


@kernel
def _new_page(starts: Ints) -> Page:
    """With room for the longest, and for the group of a risk set's other reports."""
    room = 1
    for g in range(len(starts) - 1):
        room = max(room, starts[g + 1] - starts[g] + 1)
    page: Page = blank(Page)
    page.reports = floats(room, 0.0)
    page.before = floats(room, 0.0)
    page.after = floats(room, 0.0)
    page.shift = floats(room, 0.0)
    page.pull = floats(room, 0.0)
    return page


@summing_kernel
def _beyond_quadratic(page: Page) -> float:
    """What the page's nodes add to log L beyond their second-order expansion. It fills in the pulls."""
    reports = page.reports
    before = page.before
    after = page.after
    shift = page.shift
    pull = page.pull
    value = 0.0
    for n in range(page.count):
        spared = 1 / (1 + before[n])
        risk = before[n] * spared
        linear_rise = before[n] * spared * spared * shift[n]  # in the risk
        value -= reports[n] * (softplus(after[n]) - softplus(before[n]) - (risk + linear_rise / 2) * shift[n])
        pull[n] = reports[n] * (risk + linear_rise - after[n] / (1 + after[n]))
    return value


@summing_kernel
def _correct_set(tree: Tree, fit: Fit, g: int, move: Floats, page: Page, correction: Correction) -> None:
    """Add to ``correction`` what risk set g adds, once its intercept has moved to its best. The page has its nodes."""
    reports = page.reports
    before = page.before
    after = page.after
    shift = page.shift
    sums = fit.set_sums[g]
    cases = tree.sets.cases[g]

    # 1. One more entry, a group, stands for the set's other reports: the whole set, less the nodes.
    group = page.count
    set_shifts = dot(sums, move)  # Σ weight · shift
    mean = cases
    variance = sums[0]
    shifts = set_shifts
    for n in range(group):
        weight = reports[n] * before[n] / (1 + before[n]) ** 2
        mean -= weight * (1 + before[n])
        variance -= weight
        shifts -= weight * shift[n]
    scale = 1 / variance if variance > NEGLIGIBLE else 0.0
    reports[group], before[group] = like_reports(mean, variance)
    shift[group] = shifts * scale
    after[group] = before[group] * math.exp(shift[group])
    page.count = group + 1

    # 2. Move the intercept to its best. The profile's quadratic has it at −set_shifts / sums[0].
    factor = best_factor(reports, after, 0, group + 1, cases)
    step = math.log(factor)
    for n in range(group + 1):
        after[n] *= factor
        shift[n] += step
    further = step + set_shifts / sums[0]
    correction.value += _beyond_quadratic(page) - sums[0] * further**2 / 2
    correction.set_moves[g] = shift[group]
    correction.error += group_error(reports[group], before[group], shift[group])

    # 3. The group's pull goes to the whole set's columns, and comes off those of the nodes.
    pull = page.pull[group] * scale
    for i in range(len(sums)):
        correction.score[fit.columns[i]] += sums[i] * (pull - further)
    for n in range(group):
        page.pull[n] -= pull * reports[n] * before[n] / (1 + before[n]) ** 2


@summing_kernel
def _correction(tree: Tree, fit: Fit, touched: Indexes, move: Floats) -> Correction:
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    column_move = floats(tree.columns.count, 0.0)
    column_factor = floats(tree.columns.count, 1.0)
    for i in range(len(move)):
        column_move[fit.columns[i]] = move[i]
        column_factor[fit.columns[i]] = math.exp(move[i])
    score = floats(tree.columns.count, 0.0)
    correction: Correction = blank(Correction)
    correction.score = score
    correction.set_moves = floats(tree.sets.count, 0.0)

    start = tree.nodes.lineage_start
    lineage = tree.nodes.lineage
    odds = tree.nodes.odds
    total = tree.nodes.total
    ordered, page_starts = _in_pages(tree, touched)
    page = _new_page(page_starts)
    reports = page.reports
    before = page.before
    after = page.after
    shift = page.shift
    pull = page.pull
    for g in range(len(page_starts) - 1):
        nodes = ordered[page_starts[g] : page_starts[g + 1]]
        page.count = len(nodes)
        for n in range(len(nodes)):
            before[n] = odds[nodes[n]]
            reports[n] = total[nodes[n]]
            prefetch(lineage, start[nodes[n]])
        for n in range(len(nodes)):
            product = column_factor[0]
            added = move[0]
            for k in range(np.uint64(start[nodes[n]]), np.uint64(start[nodes[n] + ONE])):
                product *= column_factor[lineage[k]]
                added += column_move[lineage[k]]
            after[n] = before[n] * product
            shift[n] = added
        if not tree.sets.count:
            correction.value += _beyond_quadratic(page)
        elif len(nodes):
            _correct_set(tree, fit, g, move, page, correction)
        for n in range(len(nodes)):
            amount = pull[n]
            score[0] += amount
            for k in range(np.uint64(start[nodes[n]]), np.uint64(start[nodes[n] + ONE])):
                score[lineage[k]] += amount
    if tree.sets.count:  # column 0 is held still
        score[0] = 0.0
    return correction


@kernel
def _corrected_expansion(fit: Fit, move: Floats, correction: Correction) -> tuple[float, Floats]:
    value = fit.reached + correction.value
    score = floats(len(move), 0.0)
    for i in range(len(move)):
        fall = dot(fit.information[i], move)  # in the score
        value += move[i] * (fit.score[i] - fall / 2)
        score[i] = fit.score[i] - fall + correction.score[fit.columns[i]]
    return value, score


@kernel
def likelihood_nearby(tree: Tree, fit: Fit, beta: Floats, error: float) -> tuple[float, Floats]:
    """log L and its score at other coefficients of ``fit``'s columns, to about ``error`` in 2 log L."""
    if tree.nodes.count > NODES_PER_SET * tree.sets.count:
        move = moved(beta, fit.beta, -1.0)
        moving = ints(tree.columns.count, 0)
        for i in range(len(move)):
            moving[fit.columns[i]] = beta[i] == 0 and move[i] != 0  # a drug that leaves is always treated exactly
        take_in_movers(fit, move, floats(0, 0.0), moving, error)
        for _ in range(MOST_TRIES):
            nodes = marked(touched_nodes(tree, moving))
            if not 0 < COST_OF_TOUCHED * len(nodes) < tree.nodes.count:
                break
            correction = _correction(tree, fit, nodes, move)
            if math.isnan(correction.value) or not correction.error <= error:
                break
            if not take_in_movers(fit, move, correction.set_moves, moving, error):
                return _corrected_expansion(fit, move, correction)

    value = log_likelihood(tree, fit.columns, beta, LOGISTIC)
    score = gather_means(tree)
    for i in range(len(score)):
        score[i] = tree.columns.observed[fit.columns[i]] - score[i]
    return value, score
