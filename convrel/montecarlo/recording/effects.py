"""What each nudge saves in the days of loss of a batch, and what each resource gives in them."""

import numpy as np

from convrel.dispatch.scopes import SYSTEM
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Indexes
from convrel.montecarlo.recording.columns import ENERGY, HOURS

# Less than this share of the energy is round-off.
_ROUND_OFF = 1e-9
OF_SYSTEM, OF_AREA = 0, 1


class Effects(Struct):
    """The first three are by sample and season, with their weights, and then:

    - ``risks[scope, column]``: the hours and the energy that are lost without a nudge;
    - ``savings[nudge, side, column]``: how much less that is with one;
    - ``outputs[resource, side]``: the MWh that a resource gives while load is lost.

    A side is the loss ``OF_SYSTEM``, or ``OF_AREA``: that of the nudge's or the resource's own
    scope. ``lost`` is the loss of the replay in hand, ``unnudged`` that of the same days without a
    nudge, and ``saved_mwh`` the difference for each nudge so far.
    """

    risks: Floats
    savings: Floats
    outputs: Floats
    output_scope: Indexes
    lost: Floats
    unnudged: Floats
    saved_mwh: Floats

    @inlined
    def add(self, season: int, loss: Floats, hours: float) -> None:
        """Record a piece of the replay in hand."""
        lost = self.lost[season % len(self.lost)]
        for scope in range(len(lost)):
            if loss[scope] > 0:
                lost[scope, HOURS] += hours
                lost[scope, ENERGY] += hours * loss[scope]

    @inlined
    def add_outputs(
        self, sample: int, season: int, loss: Floats, hours: float, output_mw: Floats
    ) -> None:
        """Record what the resources give in such a piece."""
        outputs = self.outputs[sample, season % len(self.lost)]
        for resource, scope in enumerate(self.output_scope):
            outputs[resource, OF_SYSTEM] += hours * output_mw[resource]
            outputs[resource, OF_AREA] += hours * output_mw[resource] * (loss[scope] > 0)

    @inlined
    def is_in_vain(self, nudge: int, firm_twin: int) -> bool:
        """Whether firm capacity has just saved nothing, so that a nudge cannot either."""
        self.saved_mwh[nudge] = 0.0
        return bool(firm_twin >= 0 and self.saved_mwh[firm_twin] == 0)

    @routine
    def end_replay(self, nudge: int, own_scope: int, sample: int, is_recorded: bool) -> None:
        """Finish the replay in hand. The first of some days has no nudge."""
        lost, unnudged = self.lost, self.unnudged
        for season in range(len(lost)):
            for column in (HOURS, ENERGY):
                for scope in range(lost.shape[1] if nudge == 0 else 0):
                    unnudged[season, scope, column] = lost[season, scope, column]
                    self.risks[sample, season, scope, column] += (
                        lost[season, scope, column] * is_recorded
                    )
                for side in (OF_SYSTEM, OF_AREA):
                    scope = own_scope if side == OF_AREA else SYSTEM
                    saved = unnudged[season, scope, column] - lost[season, scope, column]
                    if abs(saved) > _ROUND_OFF * unnudged[season, scope, column]:
                        self.savings[sample, season, nudge, side, column] += saved * is_recorded
                        self.saved_mwh[nudge] += saved * (side == OF_SYSTEM and column == ENERGY)
                for scope in range(lost.shape[1]):
                    lost[season, scope, column] = 0.0


def new_effects(
    samples: int, seasons: int, scopes: int, nudges: int, output_scope: Indexes
) -> Effects:
    """With nothing recorded. One season stands for the whole year."""
    lost, unnudged = np.zeros((2, seasons, scopes, 2))
    return Effects(
        risks=np.zeros((samples, seasons, scopes, 2)),
        savings=np.zeros((samples, seasons, nudges, 2, 2)),
        outputs=np.zeros((samples, seasons, len(output_scope), 2)),
        output_scope=output_scope,
        lost=lost,
        unnudged=unnudged,
        saved_mwh=np.zeros(nudges),
    )
