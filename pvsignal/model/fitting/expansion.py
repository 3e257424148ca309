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
from pvsignal.model.fitting.touched import NODES_A_SET, marked, take_in_movers, touched_nodes
from pvsignal.model.jit.arrays import dot, floats, ints, moved, resized_indexes
from pvsignal.model.jit.compiled import ONE, Floats, Indexes, Ints, blank, kernel, record, summing_kernel
from pvsignal.model.jit.instructions import prefetch


@record
class Page:
    """Touched nodes that are worked on together: those of one risk set, if there are sets."""

    count: int
    reports: Floats
    before: Floats  # odds
    after: Floats
    shift: Floats  # in log odds
    pull: Floats  # on the score of each of the node's columns


@record
class Beyond:
    """What the touched nodes and the risk sets' intercepts add to the second-order expansion."""

    value: float
    score: Floats  # by column
    set_moves: Floats  # by set, in the log odds of its other reports
    error: float  # of taking those for groups


@kernel
def _in_pages(tree: Tree, nodes: Indexes) -> tuple[Indexes, Ints]:
    """The nodes, and where each page of them starts."""
    sets, set_of = tree.sets.count, tree.sets.of_node
    if not sets:
        start = ints(len(nodes) // PAGE + 2, 0)
        for page in range(len(start)):
            start[page] = min(page * PAGE, len(nodes))
        return nodes, start
    start, ordered = ints(sets + 2, 0), resized_indexes(nodes, 0, len(nodes))
    for node in nodes:
        start[set_of[node] + 2] += 1
    for g in range(sets):
        start[g + 2] += start[g + 1]
    for node in nodes:
        ordered[start[set_of[node] + 1]] = node
        start[set_of[node] + 1] += 1
    return ordered, start[:-1]


@summing_kernel
def _beyond_quadratic(page: Page) -> float:
    """In log L. It fills in the pulls."""
    reports, before, after, shift, pull, value = page.reports, page.before, page.after, page.shift, page.pull, 0.0
    for n in range(page.count):
        spared = 1 / (1 + before[n])
        risk, bent = before[n] * spared, before[n] * spared * spared * shift[n]
        value -= reports[n] * (softplus(after[n]) - softplus(before[n]) - (risk + bent / 2) * shift[n])
        pull[n] = reports[n] * (risk + bent - after[n] / (1 + after[n]))
    return value


@summing_kernel
def _with_intercept(tree: Tree, fit: Fit, g: int, move: Floats, page: Page, beyond: Beyond) -> None:
    """The same for the nodes of set g and a group for its other reports, once the intercept has moved to its best."""
    reports, before, after, shift, last = page.reports, page.before, page.after, page.shift, page.count
    sums, cases = fit.set_sums[g], tree.sets.cases[g]
    mean, variance, all_shifts = cases, sums[0], dot(sums, move)
    shifts = all_shifts
    for n in range(last):
        weight = reports[n] * before[n] / (1 + before[n]) ** 2
        mean, variance, shifts = mean - weight * (1 + before[n]), variance - weight, shifts - weight * shift[n]
    scale = 1 / variance if variance > NEGLIGIBLE else 0.0
    (reports[last], before[last]), shift[last] = like_reports(mean, variance), shifts * scale
    after[last], page.count = before[last] * math.exp(shift[last]), last + 1
    factor = best_factor(reports, after, 0, last + 1, cases)
    step = math.log(factor)
    for n in range(last + 1):
        after[n], shift[n] = after[n] * factor, shift[n] + step
    whole = step + all_shifts / sums[0]  # from where the profile's quadratic has the intercept
    beyond.value += _beyond_quadratic(page) - sums[0] * whole**2 / 2
    beyond.set_moves[g], pull = shift[last], page.pull[last] * scale
    beyond.error += group_error(reports[last], before[last], shift[last])
    for i in range(len(sums)):  # the group's columns are the whole set's, less those of the nodes
        beyond.score[fit.columns[i]] += sums[i] * (pull - whole)
    for n in range(last):
        page.pull[n] -= pull * reports[n] * before[n] / (1 + before[n]) ** 2


@summing_kernel
def _beyond_expansion(tree: Tree, fit: Fit, nodes: Indexes, move: Floats) -> Beyond:
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    beyond: Beyond = blank(Beyond)
    page: Page = blank(Page)
    start, line, odds, total = tree.nodes.line_start, tree.nodes.line, tree.nodes.odds, tree.nodes.total
    by_column, factor = floats(tree.columns.count, 0.0), floats(tree.columns.count, 1.0)
    for i in range(len(move)):
        by_column[fit.columns[i]], factor[fit.columns[i]] = move[i], math.exp(move[i])
    (nodes, pages), room = _in_pages(tree, nodes), 1
    for g in range(len(pages) - 1):
        room = max(room, pages[g + 1] - pages[g] + 1)
    reports, before, after = floats(room, 0.0), floats(room, 0.0), floats(room, 0.0)
    shift, pull, score = floats(room, 0.0), floats(room, 0.0), floats(len(factor), 0.0)
    page.reports, page.before, page.after, page.shift, page.pull = reports, before, after, shift, pull
    beyond.score, beyond.set_moves = score, floats(tree.sets.count, 0.0)
    for g in range(len(pages) - 1):
        own, page.count = nodes[pages[g] : pages[g + 1]], pages[g + 1] - pages[g]
        for n in range(len(own)):
            before[n], reports[n] = odds[own[n]], total[own[n]]
            prefetch(line, start[own[n]])
        for n in range(len(own)):
            product, added = factor[0], move[0]
            for k in range(np.uint64(start[own[n]]), np.uint64(start[own[n] + ONE])):
                product, added = product * factor[line[k]], added + by_column[line[k]]
            after[n], shift[n] = before[n] * product, added
        if not tree.sets.count:
            beyond.value += _beyond_quadratic(page)
        elif len(own):
            _with_intercept(tree, fit, g, move, page, beyond)
        for n in range(len(own)):
            amount = pull[n]
            score[0] += amount
            for k in range(np.uint64(start[own[n]]), np.uint64(start[own[n] + ONE])):
                score[line[k]] += amount
    score[0] = 0.0 if tree.sets.count else score[0]
    return beyond


@kernel
def likelihood_nearby(tree: Tree, fit: Fit, beta: Floats, error: float) -> tuple[float, Floats]:
    """log L and its score at other coefficients of ``fit``'s columns, to about ``error`` in 2 log L."""
    moving, move = ints(tree.columns.count, 0), moved(beta, fit.beta, -1.0)
    for i in range(len(move)):
        moving[fit.columns[i]] = beta[i] == 0 and move[i] != 0
    take_in_movers(fit, move, floats(0, 0.0), moving, error)
    for _ in range(2 if tree.nodes.count > NODES_A_SET * tree.sets.count else 0):
        nodes = marked(touched_nodes(tree, moving))
        if not 0 < 3 * len(nodes) < tree.nodes.count:
            break
        beyond = _beyond_expansion(tree, fit, nodes, move)
        if math.isnan(beyond.value) or not beyond.error <= error:
            break
        if not take_in_movers(fit, move, beyond.set_moves, moving, error):
            value, score = fit.reached + beyond.value, floats(len(move), 0.0)
            for i in range(len(move)):
                bent = dot(fit.information[i], move)
                value += move[i] * (fit.score[i] - bent / 2)
                score[i] = fit.score[i] - bent + beyond.score[fit.columns[i]]
            return value, score
    value, score = log_likelihood(tree, fit.columns, beta, LOGISTIC), gather_means(tree)
    for i in range(len(score)):
        score[i] = tree.columns.observed[fit.columns[i]] - score[i]
    return value, score
