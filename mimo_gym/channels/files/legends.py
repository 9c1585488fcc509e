"""A layout, held against what the labels of a matrix in a text file say of its axes."""

import re
import warnings
from itertools import permutations

from mimo_gym.channels.axes import PARTS
from mimo_gym.channels.files.formats.contents import UnclearVariableError
from mimo_gym.channels.files.formats.numbering import Legend, Numbering
from mimo_gym.channels.files.regrouping import Factors
from mimo_gym.errors import InputError, MimoGymWarning

# How a label's word ends, and the axes that it may count.
_MEANINGS = {
    r"(rx|receiver?)(ant|antenna)?$|^r$": ("rx", "rx_ant", "user", "station"),
    r"(tx|transmit|transmitter)(ant|antenna)?$|^t$": ("tx", "tx_ant", "user", "station"),
    r"(ant|antenna)$": ("rx_ant", "tx_ant"),
    r"(user|ue)$": ("user", "rx", "tx", "batch", "rx_ant", "tx_ant"),
    r"(sc|carrier|freq|frequency)$": ("subcarrier", "batch"),
}


def reconciled(legend: Legend, groups: list[Factors]) -> list[Factors]:
    """The layout of the matrix as the reader has joined and sorted it. Warns of what is assumed."""
    if legend.questions:
        raise UnclearVariableError("\nAlso, ".join(legend.questions))
    remarks = list(legend.remarks)
    axes = [name for group in groups for name, _ in group if name != PARTS]
    if not any(name == PARTS for group in groups for name, _ in group):
        if legend.lone_part:
            remarks.append(
                f"{legend.lone_part!r} may speak of the parts of complex numbers, but no pairs are "
                "recognised, so each value is read as a real channel. Name the columns like "
                f"h0_real,h0_imag, or the axis {PARTS} in the layout"
            )
    elif legend.joined and axes:  # merging an axis of length 1 changes nothing
        groups = [
            [part for part in group if part[0] != PARTS] or [(axes[0], 1)] for group in groups
        ]
    fitted = [
        _fitted(what, numbering, group, remarks)
        for what, numbering, group in zip(("rows", "columns"), legend.axes, groups, strict=False)
    ]
    for remark in remarks:
        warnings.warn(remark, MimoGymWarning, stacklevel=6)
    return fitted + groups[2:]


def _may_count(word: str, axis: str) -> bool:
    meanings = (axes for end, axes in _MEANINGS.items() if re.search(end, word.strip("-")))
    return axis in next(meanings, [axis])


def _fitted(what: str, found: Numbering, group: Factors, remarks: list[str]) -> Factors:
    """The parts of one axis, in the order of the labels' indices."""
    given = "*".join(name + f"={length}" * (length is not None) for name, length in group)
    said = " x ".join(f"{n} {w}".strip() for n, w in zip(found.lengths, found.words, strict=True))
    mismatch = f"the labels count the {what} as {said}, and the layout has {given}"
    if len(group) == 1 or len(group) != len(found.lengths):
        if len(found.lengths) > 1:
            remarks.append(f"{mismatch}. They are in the order of their indices, the first slowest")
        elif len(group) == 1 and found.words and not _may_count(found.words[0], group[0][0]):
            remarks.append(mismatch)
        return group

    def fits(order: Factors) -> bool:
        return all(
            length in (None, n) and _may_count(word, axis)
            for (axis, length), n, word in zip(order, found.lengths, found.words, strict=True)
        )

    # Bare indices are in the layout's order, unless it describes a file with the first fastest.
    orders: list[Factors] = [group, group[::-1]] if found.transposed else [group]
    if not any(map(fits, orders)) and not all(_may_count(word, "") for word in found.words):
        orders = list(permutations(group))
    if not (orders := list(filter(fits, orders))):
        raise InputError(f"{mismatch}: give each part its length, in the order of the indices")
    if len(orders) > 1 and found.transposed:  # h12 is usually from transmitter 2 to receiver 1
        orders.sort(key=lambda order: (not order[0][0].startswith("rx"), order is group))
        if orders[0] is group or not orders[0][0][0].startswith("rx"):
            remarks.append(
                f"the {what} are in an order with the first index fastest. That index is read as "
                f"{orders[0][0][0]}: if it is not, name the axes in the labels, as in rx0_tx1"
            )
    return orders[0]
