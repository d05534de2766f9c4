"""The linear programme in HiGHS, for the states that the shortcut leaves open.

There is one model, whose bounds change from state to state, so that each solve starts warm.
Compiled code calls it through a function pointer.
"""

from typing import Any

import numpy as np

from convrel.dispatch.network.arrays import Network
from convrel.model.errors import InputError

# Each retry starts cold. The last allows the round-off that a very thin optimum can leave.
_ATTEMPTS = (("off", 1e-9), ("off", 1e-8), ("on", 1e-7), ("off", 1e-6))


class Programme:
    """Its columns are each bus's free and costly power and angle, then each flow and its slack."""

    def __init__(self, network: Network) -> None:
        self.solves = 0
        self._network = network
        self._highs: Any = None

    def solve(self) -> None:
        """Solve the problem that the network's arrays pose, and write the answer into them."""
        import highspy

        highs = self._highs = self._highs or self._model()
        self.solves += 1
        low, high = self._bounds()
        highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
        for presolve, tolerance in _ATTEMPTS:
            highs.setOptionValue("presolve", presolve)
            highs.setOptionValue("primal_feasibility_tolerance", tolerance)
            highs.setOptionValue("dual_feasibility_tolerance", tolerance)
            highs.run()
            if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                return self._read(highs.getSolution())
            highs.clearSolver()
        if self._network.branch["shift_mw"].any():
            # No dispatch can carry the flow that the phase shifters drive, so they go to neutral.
            self._network.branch["shift_mw"] = 0
            return self.solve()
        out = ", ".join(map(str, np.flatnonzero(self._network.branch["in_service"] == 0) + 1))
        raise InputError(
            f"the curtailment LP failed {len(_ATTEMPTS)} times ({highs.modelStatusToString(status)}"
            f") in a state with these rows of the branches table out: {out or 'none'}. There is "
            "no result; check for reactances or ratings of extreme size"
        )

    def _model(self) -> Any:
        import highspy
        from scipy import sparse

        branch, buses = self._network.branch, len(self._network.bus)
        by_bus, by_branch = sparse.identity(buses, format="csr"), sparse.identity(len(branch))
        incidence = by_bus[branch["start"]] - by_bus[branch["end"]]
        angles = sparse.diags(branch["susceptance"]) @ incidence
        blocks: Any = [
            [by_bus, by_bus, None, -incidence.T, None],
            [None, None, -angles, by_branch, by_branch],
        ]
        matrix: Any = sparse.bmat(blocks, format="csr")
        rows, columns = matrix.shape
        highs, zeros = highspy.Highs(), np.zeros(rows)  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.addVars(columns, np.zeros(columns), np.zeros(columns))
        highs.changeColsCost(buses, np.arange(buses, 2 * buses, dtype=np.int32), np.ones(buses))
        highs.addRows(rows, zeros, zeros, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        return highs

    def _bounds(self) -> tuple[Any, Any]:
        bus, branch = self._network.bus, self._network.branch
        column, is_in = self._network.column[: len(bus)], branch["in_service"] == 1
        free = np.full(len(bus), np.inf)
        slack = np.where(is_in & (branch["is_dc"] == 0), 0, np.inf)
        shift = branch["shift_mw"]
        flow_low, flow_high = (np.where(is_in, branch[end], 0) for end in ("low", "high"))
        low = (column["low"] - bus["load"], np.zeros(len(bus)), -free, flow_low, shift - slack)
        costly = column["high"] - column["free_end"]
        high = (column["free_end"] - bus["load"], costly, free, flow_high, shift + slack)
        return np.concatenate(low), np.concatenate(high)

    def _read(self, solution: Any) -> None:
        bus, branch, column = self._network.bus, self._network.branch, self._network.column
        values, buses = np.array(solution.col_value), len(bus)
        flows = slice(3 * buses, 3 * buses + len(branch))
        column["value"][:buses] = bus["load"] + values[:buses] + values[buses : 2 * buses]
        column["price"][:buses] = solution.row_dual[:buses]
        self._network.angle[:] = values[2 * buses : 3 * buses]
        branch["flow"] = values[flows]
        branch["dual"] = branch["in_service"] * np.array(solution.col_dual[flows])
