"""The paper's correction matrix C = R/p − p, which turns the fall of the case means into the path's direction.

R holds the tilted co-occurrences. It may be corrected for similarity, and it may be solved by blocks.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pvsignal.model.jit.compiled import Floats, Ints, Matrix
from pvsignal.paper.conditions import EMPTY_LEVEL, Conditions


@dataclass(frozen=True, eq=False)
class Correction:
    """``similarity`` is drugs x drugs and symmetric: R_jk becomes (1 − S_jk) R_jk + S_jk min(p_j, p_k).

    With ``blocks``, two drugs are linked when more than that share of either's tilted non-cases have the other. The
    co-occurrences between groups that no link joins are taken as 0.
    """

    conditions: Conditions
    similarity: sparse.csc_array | None = None
    blocks: float | None = None

    def rates(self, drugs: Ints, beta: Floats, signs: Floats, means: Floats) -> tuple[Floats, Floats]:
        """Φ and Ψ: as λ falls, the relative growth of exp β for the active ``drugs``, and of p for every drug.

        ``means`` is p as the algorithm carries it, by drug. Raises ``LinAlgError`` if C is singular.
        """
        conditions = self.conditions
        size = self.conditions.base_size
        information = conditions.tilt(drugs, beta)
        own = np.diag(information)[size:]
        ratios = information[size:, size:] / own[:, None]
        # The term in p has low rank: one for the intercept, and one more for each level of a confounder.
        left = information[size:, :size] / own[:, None]
        right = np.linalg.pinv(information[:size, :size], EMPTY_LEVEL) @ information[:size, size:]
        right[0] += (means[drugs] - own) / conditions.cases
        change = self._for_similarity(drugs, means)
        if change is not None:
            ratios += change[drugs]
        solved = self._solve(ratios, np.column_stack([conditions.weights[drugs] * signs / means[drugs], left]))
        base = np.linalg.solve(np.eye(size) - right @ solved[:, 1:], right @ solved[:, 0])
        phi = solved[:, 0] + solved[:, 1:] @ base
        fitted, slope = conditions.sums(np.append(-base, phi))
        psi = np.divide(slope, fitted, out=np.zeros(len(slope)), where=fitted > 0)
        return phi, psi if change is None else psi + change @ phi

    def _for_similarity(self, drugs: Ints, means: Floats) -> Matrix | None:
        """What similarity adds to R_jk / p_j, for every drug j and each active drug k."""
        if self.similarity is None:
            return None
        conditions = self.conditions
        change = self.similarity[:, drugs].toarray()
        for slot in np.flatnonzero(change.any(axis=0)).tolist():
            only_this_drug = np.zeros(conditions.base_size + len(drugs))
            only_this_drug[conditions.base_size + slot] = 1.0
            fitted, together = conditions.sums(only_this_drug)
            known = (fitted > 0) & (means > 0)
            nested = np.minimum(means[known], means[drugs[slot]]) / means[known]
            change[known, slot] *= nested - together[known] / fitted[known]
            change[~known, slot] = 0.0
        return change

    def _solve(self, ratios: Matrix, sides: Matrix) -> Matrix:
        if self.blocks is None:
            return np.asarray(np.linalg.solve(ratios, sides), float)
        group = connected_components(sparse.csr_array(ratios > self.blocks), directed=False)[1]
        solved = sides / np.diag(ratios)[:, None]  # right for the drugs that are groups of one
        for number in np.flatnonzero(np.bincount(group) > 1):
            members = np.flatnonzero(group == number)
            solved[members] = np.linalg.solve(ratios[np.ix_(members, members)], sides[members])
        return solved
