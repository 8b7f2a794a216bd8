"""Who runs next, and why. Of a phase's rules, the first whose condition holds decides."""

import enum
from collections.abc import Callable
from typing import NamedTuple

from lsgo_plugins._methods.auto.evidence import Evidence

ROUND_OFF = 1e-9  # a relative difference between repeats that is no noise yet
_FAINT_NOISE = 1e-6  # relative; below it, differences are still worth taking for the first half of the run
_FEWEST_TO_GROUP = 50  # evaluations per variable
_FIRST_VERDICT = 9  # evaluations per variable before any evidence is trusted
_FIRST_STEPS, _FIRST_STEPS_ON_A_TINY_BUDGET = 7, 2  # of the descent, which also serve to judge the surface
_EASY_STEPS = 30  # until then, mutations on a smooth surface mostly take gains that a descent would get anyway
_SHORT_STRIDE = 0.02  # mutations that gain only by smaller moves than this are creeping along a ridge
_SHORTEST_BLOCK = 45  # evaluations per variable
_FIRST_GENEROUS_BLOCK, _BLOCK_GROWTH = 250, 4
_SHARE_FOR_POLISHING = 0.15
_SHARE_FOR_HOPS = 0.3  # of the budget, without a success, before the wide strategy has its chance
_SHARE_FOR_DESCENT = 0.6  # under constraints


class Phase(enum.Enum):
    STAGE = "between two stages"
    COMMITMENT = "between two turns on all variables"
    JUDGEMENT = "the same, if nothing is committed"


class Rule(NamedTuple):
    name: str
    holds: Callable[[Evidence], object]
    who: str


def decide(evidence: Evidence, phase: Phase) -> Rule:
    return next(rule for rule in RULES[phase] if rule.holds(evidence))


def next_block(e: Evidence) -> float:
    """Most of what is left, or a part of a generous budget. It is 0 if the strategy could not settle in it."""
    shortest, room = e.dim * max(_SHORTEST_BLOCK, e.dim / 4), (1 - _SHARE_FOR_POLISHING) * e.remaining
    block = _BLOCK_GROWTH * e.block or max(_FIRST_GENEROUS_BLOCK * e.dim, shortest)
    return (min(block, room) if e.is_generous else room) if room >= shortest else 0.0


def credibility_of_mutations(e: Evidence) -> float:
    return 1.0 if e.is_rough or "descent" not in e.searches else 0.25 if e.descent_steps < _EASY_STEPS else 0.6


def weight_of_hops(e: Evidence) -> float:
    return 0.3 if e.is_rough or (e.dim > 150 and e.is_generous) else 4.0


def _is_faint_noise_due(e: Evidence) -> bool:
    if e.relative_noise <= ROUND_OFF or "no groups" not in e.fired:
        return False
    return e.searched >= e._replace(spent=e.began_at).remaining / 2


def _cannot_group(e: Evidence) -> bool:
    is_affordable = e.budget is None or e.budget >= _FEWEST_TO_GROUP * e.dim
    is_plain = not e.is_constrained and e.integer_share <= 0.5 and e.relative_noise <= ROUND_OFF
    return not (e.may_group and is_affordable and is_plain)


def _promises_groups(e: Evidence) -> bool:
    return e.separable_share is None or e.separable_share > 0.3 or e.links_are_sparse


def _is_descending(e: Evidence) -> bool:
    if "sqp" not in e.searches or e.descent_converged or e.block or e.stalled_since is not None:
        return False
    has_time = e.searched < _SHARE_FOR_DESCENT * (e.searched + e.remaining)
    return e.searched < _FIRST_VERDICT * e.dim or (has_time and not e.is_rough)


def is_opening(e: Evidence) -> bool:
    steps = _FIRST_STEPS_ON_A_TINY_BUDGET if e.spent + e.remaining < _SHORTEST_BLOCK * e.dim else _FIRST_STEPS
    return {"descent", "mutations"} <= e.searches and e.descent_steps < steps and not e.descent_given_up


def _may_retry(e: Evidence) -> bool:
    return is_opening(e) and "second chance" not in e.fired


def _is_block_barred(e: Evidence) -> bool:
    is_resting = e.block and e.is_generous and e.spent - e.block_ends < e.block * (1 if e.block_gained else 8)
    return bool("wide" not in e.searches or not next_block(e) or is_resting)


def _strides_on(e: Evidence) -> bool:
    return e.stride >= _SHORT_STRIDE and (e.is_flat or e.integer_share > 0)


def _have_hops_failed(e: Evidence) -> bool:
    if e.is_rough or e.stalled_since is None or {"sqp", "hops"} <= e.searches:
        return False
    patience = _SHARE_FOR_HOPS * (e.spent + e.remaining) if "hops" in e.searches else 0
    return e.has_stalled and e.spent - max(e.stalled_since, e.block_ends) >= patience


RULES = {
    Phase.STAGE: [
        Rule("first look", lambda e: e.noise is None, "look"),
        Rule("noise", lambda e: e.relative_noise > _FAINT_NOISE, "noisy"),
        Rule("faint noise", _is_faint_noise_due, "narrow noisy"),
        Rule("no groups", lambda e: _cannot_group(e) or e.groups_are_refuted or not _promises_groups(e), "whole"),
        Rule("survey", lambda e: e.separable_share is None and not e.is_generous and e.dim >= 16, "survey"),
        Rule("tracing", lambda e: e.largest_group is None, "tracing"),
        Rule("one group", lambda e: not e.has_parts, "whole"),
        Rule("check", lambda e: e.spent >= e.check_at, "check"),
        Rule("parts", lambda e: True, "parts"),
    ],
    Phase.COMMITMENT: [
        Rule("block goes on", lambda e: e.is_in_block, "wide"),
        Rule("constrained descent", _is_descending, "sqp"),
        Rule("lattice", lambda e: e.is_lattice and not e.block and next_block(e) >= 3 * e.dim**2, "wide"),
        Rule("first steps", lambda e: is_opening(e) and not (e.descent_failed or e.is_flat), "descent"),
        Rule(
            "off the plateau",
            lambda e: _may_retry(e) and e.spent < e.fired.get("off the plateau", e.spent) + 2 * e.dim,
            "mutations",
        ),
        Rule("second chance", _may_retry, "descent"),
        Rule("too early", lambda e: e.searched < _FIRST_VERDICT * e.dim, "contest"),
        Rule("uncommitted", lambda e: True, "judgement"),
    ],
    Phase.JUDGEMENT: [
        Rule("no block", _is_block_barred, "contest"),
        Rule("rough", lambda e: e.is_rough and not e.block and (e.has_stalled or not _strides_on(e)), "wide"),
        Rule(
            "rough again",
            lambda e: e.is_rough and e.block and e.has_stalled and e.spent - e.block_ends > e.block / 2,
            "wide",
        ),
        Rule("hops failed", _have_hops_failed, "wide"),
        Rule("contest", lambda e: True, "contest"),
    ],
}
