"""Why a replay may lose data, as far as the plan and the conditions show beforehand."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincc

from loiternet.model.arrays import FloatArray, IntArray, as_complex
from loiternet.model.plan import Plan
from loiternet.simulation import radio
from loiternet.simulation.replay import Conditions, offered_bytes, routes_replayed


def outlook(plan: Plan, conditions: Conditions) -> Iterator[str]:
    """Yield a warning for each cause of loss that can be foreseen."""
    p, goodput_bit_s = plan.parameters, radio.goodput_bit_s(conditions.rate_mbit_s)
    if p.goodput_bit_s and p.goodput_bit_s > goodput_bit_s:
        yield (
            f"the plan assumes a goodput of {p.goodput_bit_s / 1e6:g} Mbit/s, and this rate gives "
            f"about {goodput_bit_s / 1e6:.1f}."
        )
    offered = offered_bytes(plan, routes_replayed(plan, conditions))
    if not offered:
        return
    sender, _, slot = np.array(list(offered)).T
    load = np.array(list(offered.values())) / (goodput_bit_s * p.slot_s / 8)
    yield from _taking_turns(plan, conditions, sender, slot, load)
    yield from _fading(conditions, load)


def _taking_turns(
    plan: Plan, conditions: Conditions, sender: IntArray, slot: IntArray, load: FloatArray
) -> Iterator[str]:
    """An 802.11 sender waits while it hears another, so those that hear each other share a slot."""
    p = plan.parameters
    heard_m = radio.heard_within_m(conditions.power_dbm(plan.link_range_m.max()))
    shared_load = np.empty(len(load))
    for one in np.unique(slot):
        (at_m,) = plan.orbits.positions_m(np.array([(one + 0.5) * p.slot_s]), p.period_s)
        senders_m = as_complex(at_m)[sender[slot == one]]
        hears = np.abs(senders_m[:, None] - senders_m) <= heard_m
        shared_load[slot == one] = hears @ load[slot == one]
    if crowded := np.count_nonzero((shared_load > 1) & (load <= 1)):
        yield (
            f"at this power senders hear each other up to {heard_m:,.0f} m, and wait for each "
            f"other. So {crowded} link(s) share a slot that is too short for them all. Less "
            "power or smaller readings would help."
        )


def _fading(conditions: Conditions, load: FloatArray) -> Iterator[str]:
    if conditions.fading_m is None:
        return
    # Under Nakagami fading the power has a gamma distribution. A frame needs its ACK too.
    m, spare = conditions.fading_m, 10 ** (conditions.extra_power_db / 10)
    through = float(gammaincc(m, m / spare)) ** 2
    if too_full := np.count_nonzero(load > through):
        yield (
            f"with this fading only {through:.0%} of transmissions succeed at the link range, and "
            f"{too_full} link(s) have no time to repeat the rest. Plan with a lower "
            "radio.goodput_bit_s, such as half the radio's, and replay with --extra-power 3."
        )
