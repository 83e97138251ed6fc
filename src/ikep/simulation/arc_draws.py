"""Uniform random numbers for arcs, each a hash of its donor's key and its recipient's key.

An arc thus has the same draw in every pool that contains its two ends.
"""

import numpy as np

from ikep.array_types import Floats, Ints, Words
from ikep.jit import inline_subroutine, kernel

# One salt for each independent draw of an arc.
COMPATIBILITY, FAILURE, SCORE = np.uint64(1), np.uint64(2), np.uint64(3)


@inline_subroutine
def _mix_bits(value: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inline_subroutine
def _draw_uniform(donor_key: np.uint64, recipient_key: np.uint64, salt: np.uint64) -> float:
    bits = _mix_bits(_mix_bits(donor_key + salt * np.uint64(0x9E3779B97F4A7C15)) ^ recipient_key)
    return float(bits >> np.uint64(11)) * 2.0**-53


@kernel
def draw_for_arcs(donor_keys: Words, recipient_keys: Words, salt: np.uint64) -> Floats:
    """Return a number in [0, 1) for each arc, given the keys of its two ends."""
    draws = np.empty(len(donor_keys))
    for arc in range(len(draws)):
        draws[arc] = _draw_uniform(donor_keys[arc], recipient_keys[arc], salt)
    return draws


@kernel
def find_compatible_recipients(
    donor_keys: Words,
    donor_groups: Ints,
    donor_vertices: Ints,
    donor_spans: Floats,
    recipient_keys: Words,
    recipient_spans: Floats,
    arc_probabilities: Floats,
) -> tuple[Ints, Ints]:
    """Return the arcs as compressed sparse rows: each donor's offset, and the recipients.

    ``arc_probabilities[g, r]`` is for a donor of blood group g and recipient r. A span is the first
    and last time at which somebody can be in a run; two that do not overlap get no arc.
    """
    offsets = np.zeros(len(donor_keys) + 1, np.int64)
    recipients = np.empty(16 * len(recipient_keys) + 1, np.int32)
    arc_count = 0
    for donor in range(len(donor_keys)):
        if arc_count + len(recipient_keys) >= len(recipients):
            grown = np.empty(2 * len(recipients), np.int32)
            for arc in range(arc_count):
                grown[arc] = recipients[arc]
            recipients = grown
        first, last = donor_spans[donor, 0], donor_spans[donor, 1]
        for recipient in range(len(recipient_keys)):
            draw = _draw_uniform(donor_keys[donor], recipient_keys[recipient], COMPATIBILITY)
            is_arc = draw < arc_probabilities[donor_groups[donor], recipient]
            is_arc &= recipient != donor_vertices[donor]
            is_arc &= (recipient_spans[recipient, 0] <= last) & (
                first <= recipient_spans[recipient, 1]
            )
            recipients[arc_count] = recipient  # overwritten unless it is an arc
            arc_count += is_arc
        offsets[donor + 1] = arc_count
    return offsets, recipients[:arc_count]
