"""The integer programme of Babaei et al.'s appendix, written with pulp and solved by HiGHS.

Variables, in this order: A_i for each patient, the differences d_j, their sizes t_j, and U. Differences are in
units of `Imbalance.unit`, so that the solver's tolerances mean the same for all data.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.balance.assignments import best_by_rank
from ctimpute.kernels.balance.imbalance import Goal, Imbalance


class Relaxed(NamedTuple):
    """The solution when a patient may be partly treated, and the multipliers of the differences and the ceiling."""

    shares: Floats
    multipliers: Floats
    shadow_price: float


class Programme:
    """One model for all the goals of an audit. Only costs and bounds change, so each solve starts from the last."""

    def __init__(self, imbalance: Imbalance, highs: Any) -> None:
        self._imbalance, self._highs = imbalance, highs
        self._n, self._p = imbalance.z.shape

    def relax(self, goal: Goal, deadline: Deadline) -> Relaxed | None:
        """Solve the linear relaxation, if there is time."""
        scale = self._aim(goal)
        # HiGHS counts the time of a model's earlier linear solves against the limit.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + deadline.remaining)
        self._highs.run()
        if self._highs.getModelStatus().name != "kOptimal":
            return None
        solution, per_unit = self._highs.getSolution(), scale / self._imbalance.unit
        multipliers = -per_unit * np.array(solution.row_dual[: self._p])
        return Relaxed(np.array(solution.col_value[: self._n]), multipliers, -per_unit * solution.col_dual[-1])

    def branch(
        self, goal: Goal, start: Bools, free: Bools, nodes: int, gap: float, deadline: Deadline
    ) -> tuple[Bools, float]:
        """Branch and bound over the `free` patients, until within `gap` of the bound or out of nodes or time.

        Returns an assignment, which the caller must check, and a bound for those that differ from `start` only
        in free patients.
        """
        import highspy

        scale, patients = self._aim(goal), np.arange(self._n, dtype=np.int32)
        highs = highspy.Highs()
        options = {"output_flag": False, "mip_max_nodes": nodes, "mip_rel_gap": 0.0, "mip_abs_gap": gap / scale}
        for name, value in {**options, "time_limit": 0.9 * deadline.remaining}.items():
            highs.setOptionValue(name, value)
        highs.passModel(self._highs.getLp())
        highs.changeColsIntegrality(self._n, patients, np.ones(self._n, dtype=np.uint8))
        highs.changeColsBounds(self._n, patients, (start & ~free).astype(float), (start | free).astype(float))
        differences = start @ self._imbalance.z / self._imbalance.unit
        known = highspy.HighsSolution()
        known.col_value = np.r_[start, differences, np.abs(differences), self._imbalance.norm(differences)].tolist()
        highs.setSolution(known)
        highs.run()
        status, solution = highs.getModelStatus().name, highs.getSolution()
        if status == "kTimeLimit":
            deadline.miss()
        if status not in ("kOptimal", "kTimeLimit", "kSolutionLimit") or not solution.value_valid:
            return start, math.inf
        found = best_by_rank(np.array(solution.col_value[: self._n]), self._imbalance.n1)
        # HiGHS discards branches that cannot gain more than the gap, and may leave them out of its bound.
        info = highs.getInfo()
        return found, max(-scale * info.mip_dual_bound, -scale * info.objective_function_value + gap)

    def _aim(self, goal: Goal) -> float:
        """Set the costs and bounds of a goal, and return what one unit of the solver's objective is worth."""
        imbalance, n, p = self._imbalance, self._n, self._p
        scale = max(float(np.abs(goal.gain).mean()), goal.price * imbalance.unit) or 1.0
        costs = np.r_[-goal.gain, np.zeros(2 * p), goal.price * imbalance.unit] / scale
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        reach = imbalance.reach(goal.ceiling)
        lower = np.r_[reach.low, imbalance.floor - imbalance.slack] / imbalance.unit
        upper = np.r_[reach.high, goal.ceiling + imbalance.slack] / imbalance.unit
        self._highs.changeColsBounds(p + 1, np.r_[n : n + p, n + 2 * p].astype(np.int32), lower, upper)
        return scale


def build(imbalance: Imbalance, deadline: Deadline) -> Programme | None:
    """Write the constraints and load them into HiGHS, or give up when time runs out."""
    import pulp

    (n, p), z = imbalance.z.shape, imbalance.z / imbalance.unit
    problem = pulp.LpProblem("adversarial_balance", pulp.LpMinimize)
    # pulp 3 orders variables by name and pulp 4 by creation, so the two orders must agree.
    new = problem.add_variable if hasattr(problem, "add_variable") else pulp.LpVariable
    linear = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    bounds = [(0, 1)] * n + [(None, None)] * p + [(0, None)] * (p + 1)
    variables = [new(f"x{k:09d}", low, high) for k, (low, high) in enumerate(bounds)]
    treated, differences, sizes, score = variables[:n], variables[n : n + p], variables[n + p : -1], variables[-1]
    problem += pulp.lpSum([score])
    # Loading the model takes about as long as writing it, and cannot be interrupted.
    writing = deadline.share(0.4)
    for column, difference in zip(z.T, differences, strict=True):
        if writing.passed():
            return None
        base = float(np.sort(column)[n // 2])  # taking off the median leaves an indicator sparse
        rows = np.flatnonzero(column != base)
        terms = zip([treated[i] for i in rows], (column[rows] - base).tolist(), strict=True)
        problem += linear([*terms, (difference, -1.0)]) == -base * imbalance.n1
    problem += pulp.lpSum(treated) == imbalance.n1
    reach = imbalance.reach(math.inf)
    gaps = zip((reach.below / imbalance.unit).tolist(), (reach.above / imbalance.unit).tolist(), strict=True)
    for difference, size, (below, above) in zip(differences, sizes, gaps, strict=True):
        problem += size >= difference
        problem += size >= -difference
        if imbalance.largest:
            problem += score >= size
        elif above > below:
            # Parity: no d lies between `below` and `above`, so |d| is on or over the chord that joins them.
            problem += size >= above + (above + below) / (above - below) * (difference - above)
    if not imbalance.largest:
        problem += score >= pulp.lpSum(sizes)

    solver = pulp.HiGHS(mip=False, msg=False)
    if hasattr(solver, "createAndConfigureSolver"):  # pulp 3
        solver.createAndConfigureSolver(problem)
    solver.buildSolverModel(problem)
    problem.solverModel.setOptionValue("output_flag", False)
    problem.solverModel.setOptionValue("presolve", "off")
    return Programme(imbalance, problem.solverModel)
