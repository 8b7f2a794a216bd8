"""What Auto concluded, in a sentence."""

from typing import Any

from lsgo_plugins._methods.auto.evidence import Evidence
from lsgo_plugins._methods.auto.stage import Knowledge
from lsgo_plugins._methods.grouping.base import Grouping


def diagnosis(knowledge: Knowledge, found: dict[str, Any]) -> str:
    evidence = knowledge.evidence
    if found["noisy"]:
        return "The objective is noisy, so an evolution strategy averaged the noise out over large populations."
    if not any(account["evaluations"] for account in found["searches"].values()):
        return "The run was too short to tell what the problem is like."
    is_split = evidence.has_parts and not evidence.groups_are_refuted
    traits = [_structure(found["grouping"]) if is_split else _surface(evidence)]
    if evidence.groups_are_refuted:
        traits.append("has variables that interact near the best point though not far from it")
    if digits := knowledge.archive.precision.described():
        traits.append(f"gives {digits}")
    name, account = max(found["searches"].items(), key=lambda item: item[1]["evaluations"])
    share = account["evaluations"] / sum(other["evaluations"] for other in found["searches"].values())
    return f"The objective {' and '.join(traits)}; {name} had the largest share of the search, {share:.0%}."


def _structure(grouping: Grouping) -> str:
    if not (count := len(grouping.groups) + bool(grouping.unresolved)):
        return "is separable"
    return f"falls into {count} group{'s' * (count > 1)} and {len(grouping.separable)} separable variables"


def _surface(evidence: Evidence) -> str:
    if evidence.integer_share == 1:
        return "is discrete"
    if evidence.is_flat:
        return "is flat in most variables"
    if evidence.is_rough:
        return "has kinks or jumps"
    return "is smooth with several basins" if evidence.hop_successes else "is smooth"
