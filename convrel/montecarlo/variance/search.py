"""The cross-entropy search that suits a system."""

from collections.abc import Sequence

from convrel.dispatch.one_node import OneNode
from convrel.model.system import System
from convrel.montecarlo.model import Model
from convrel.montecarlo.variance.importance import Importance, Part, Tuning, true_part, with_share
from convrel.montecarlo.variance.level_search import search_by_levels
from convrel.montecarlo.variance.mixture_search import search_mixture

# In one node the guide's parts stand beside the fitted one, and a true part bounds every weight.
_GUIDED_SHARE, _TRUE_SHARE = 0.6, 0.03


def find_importance(
    system: System,
    model: Model,
    guided: Sequence[Part],
    tuning: Tuning,
    seed: int,
    *,
    controlled: bool = False,
) -> Importance:
    """One node has a deficit to climb, level by level. Several places need a mixture.

    A fit can settle on one cause of loss and starve the rest, so the ``guided`` parts keep a share.
    """
    if not isinstance(node := model.dispatch.transfer, OneNode):
        return search_mixture(system, model, guided, tuning, seed, controlled=controlled)
    found = search_by_levels(model, node, tuning, seed)
    if tuning.phi and found.lolp:
        return found
    fitted = with_share(found.parts, 1 - _GUIDED_SHARE - _TRUE_SHARE)
    parts = [true_part(model, _TRUE_SHARE), *fitted, *with_share(guided, _GUIDED_SHARE)]
    return found._replace(parts=parts)
