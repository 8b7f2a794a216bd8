"""What Auto concluded, in a sentence."""

from typing import Any

from lsgo_plugins._methods.auto.situation import Situation
from lsgo_plugins._methods.auto.turns import Turns


def verdict(situation: Situation, turns: Turns | None, found: dict[str, Any], was_doubted: bool) -> str:
    if found["noisy"]:
        return "The objective is noisy, so an evolution strategy averaged the noise out over large populations."
    if turns is None or not any(account["evaluations"] for account in found["searches"].values()):
        return "The run was too short to tell what the problem is like."
    traits = [_structure(found["grouping"]) if turns.plan is None else _surface(situation, turns)]
    if was_doubted:
        traits.append("has variables that interact near the best point though not far from it")
    if digits := situation.precision.described():
        traits.append(f"gives {digits}")
    name, account = max(found["searches"].items(), key=lambda item: item[1]["evaluations"])
    share = account["evaluations"] / sum(other["evaluations"] for other in found["searches"].values())
    return f"The objective {' and '.join(traits)}; {name} had the largest share of the search, {share:.0%}."


def _structure(grouping: Any) -> str:
    if not (count := len(grouping.groups) + bool(grouping.unresolved)):
        return "is separable"
    return f"falls into {count} group{'s' * (count > 1)} and {len(grouping.separable)} separable variables"


def _surface(situation: Situation, turns: Turns) -> str:
    assert turns.plan is not None
    if situation.task.integer is not None and situation.task.integer.all():
        return "is discrete"
    if turns.plan.is_flat:
        return "is flat in most variables"
    if turns.plan.is_rough:
        return "has kinks or jumps"
    return "is smooth with several basins" if turns.plan.hop_successes else "is smooth"
