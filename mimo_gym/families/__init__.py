"""One small file for each problem. Importing this registers them, in the order of reports."""

from importlib import import_module

from mimo_gym.families.record import Family
from mimo_gym.families.registry import FAMILIES, SHIPPED, family, register_problem

__all__ = ["FAMILIES", "SHIPPED", "Family", "family", "register_problem"]

for _name in ("mac", "mc", "ic", "ibc", "ic_sum", "ibc_sum", "with_state"):
    import_module(f"{__name__}.{_name}")
SHIPPED.update(FAMILIES)
