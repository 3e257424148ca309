"""One event's reports, collapsed again onto the few drugs that its models use.

Adding a drug splits each group of reports into those with and those without it. The groups form a tree: a node's
reports have exactly the columns on the way from the root to it, so exp(xβ) costs one multiplication per node.

Column 0 is the intercept, the confounders' levels follow, and the event's eligible drugs start at ``first_drug``.

Optimality is checked on all eligible drugs, so the tree also knows the other drugs of each node's reports. They are
held in one of two ways. A *block* has them summed, for the non-cases that have at most one drug of the tree, a common
one. Every other pattern is a *row*, with its drugs listed. An event thus never visits most of the reports.
"""

from pvsignal.model.jit.compiled import Bytes, Codes, Floats, Indexes, Ints, Matrix, record


@record
class Source:
    """The patterns, as in ``Patterns``, and the nodes of all strata. Threads share these arrays and never write."""

    starts: Ints
    drugs: Indexes
    stratum: Indexes
    weights: Floats
    drug_starts: Ints
    members: Indexes
    twin: Ints
    stratum_reports: Matrix
    co_report_row: Ints
    co_reports: Matrix
    drug_reports: Floats
    stratum_weights: Floats
    # Below the root lies a layer of nodes for each confounder. Stratum s is the s-th node of the last layer.
    parent: Indexes
    column: Indexes
    confounder: Ints  # of each column before the drugs; -1 for the intercept
    profiled: bool


@record
class Strata:
    """The strata as this event has them. Stratum s is node ``first_node + s``.

    Risk sets without a case tell nothing. Their strata all become the last one, which is given no reports.
    """

    count: int
    first_node: int
    of_source: Indexes  # by stratum of the ``Source``: its number here
    in_source: Ints  # the other way round; -1 for the one that stands for those without a case


@record
class RiskSets:
    """None unless intercepts are profiled out. Set g is node 1 + g; see ``fitting.risk_sets``."""

    count: int
    cases: Floats
    reports: Floats
    limit_cases: Floats  # without the reports that are set aside
    intercept: Floats  # in the current model
    sums: Matrix  # sets x slots: Σ weight·x, as last gathered
    of_node: Indexes
    # The nodes sorted by set, which only logistic fits need.
    start: Ints  # where each set's nodes begin; empty if they have yet to be sorted
    place: Indexes  # by node: its place in that order
    totals: Floats  # the nodes' reports, in that order


@record
class Columns:
    """The event, by column."""

    count: int
    of_drug: Ints  # -1 if it is not eligible
    drug: Ints
    reports: Floats  # in the event's strata
    cases: Floats
    shift: Floats  # the exponential prior, in cases
    shift_by_drug: Floats  # the same for all drugs, eligible or not
    observed: Floats  # cases plus shift: the logistic likelihood's sufficient statistics
    limit_observed: Floats  # the same for the limit likelihood, without the reports that are set aside
    aside: Ints  # 1 where the column's reports are set aside
    split_on: Ints  # 1 where the tree has the column
    first_block: Ints  # of the column's own blocks, or 0 if it has none. They outlast its pruning.
    on_trial: int  # the column that is split on only for a trial, or 0


@record
class Model:
    """The model last evaluated. A column's place in it is its *slot*."""

    columns: Ints  # by slot
    beta: Floats
    logistic: bool
    exact: bool  # none of its odds had to be capped
    slot: Ints  # by column, or -1
    multiplier: Floats  # by column: exp(β), or 1
    shared: Floats  # scratch, by column


@record
class Nodes:
    """Parents come before their children. A node counts only the reports that none of its children has."""

    count: int
    changed: bool  # since the odds were set, and the nodes' sets noted
    parent: Indexes
    column: Indexes
    lineage_start: Ints
    lineage: Indexes  # in compressed rows: the columns of each node and its ancestors, but for the intercept
    total: Floats  # reports
    cases: Floats
    odds: Floats  # in the current model
    mean: Floats  # scratch: one value a node
    weight: Floats  # likewise
    child: Indexes  # scratch
    marks: Ints  # scratch, a bit for each node; all zero between uses


@record
class Blocks:
    """Block b sums, by drug column, the reports in ``node[b]`` that are not rows."""

    count: int
    node: Indexes
    sums: Floats


@record
class PatternRows:
    """The patterns that are in no block. The first ``with_cases`` are those with cases."""

    count: int
    with_cases: int
    node: Indexes
    total: Floats
    cases: Floats
    pattern: Indexes
    start: Indexes
    columns: Indexes  # in compressed rows
    row_in_page: Bytes  # by entry: its row modulo PAGE. A loop over entries then needs no branch at each row's end.
    place: Codes  # by pattern: 0 in its stratum's block, b > 0 in block b, or -1 - r as row r
    marks: Indexes  # scratch, by pattern; all zero between uses


@record
class Rest:
    """What a part of a tree (see ``local_refit``) knows of the nodes that it lacks: their share of the log-likelihood,
    as a quadratic about the coefficients ``centre``. All goes by slot, and all is empty in a whole tree."""

    centre: Floats
    move: Floats  # from there to the current model
    mean: Floats  # minus their share of the score at the centre
    information: Matrix
    # By risk set, for the group that stands for its other reports; see ``set_rests``.
    sets: Ints  # the set's number in the whole tree
    columns: Matrix  # the mean of those reports' columns
    odds: Floats  # at the centre
    offset: Floats  # its log odds there, less the intercepts
    log_odds: Floats  # the same in the current model


@record
class Tree:
    first_drug: int
    source: Source
    strata: Strata
    sets: RiskSets
    columns: Columns
    model: Model
    nodes: Nodes
    blocks: Blocks
    rows: PatternRows
    rest: Rest
