"""The tasks with state. Their default networks are small enough for a planner."""

from dataclasses import replace

from mimo_gym.families.registry import family, register_problem

_LINKS = replace(family("ic").network, tx_antennas=(2,), rx_antennas=2)
_CELL = replace(family("ibc").network, users=3, stations=1, tx_antennas=(2,), rx_antennas=2)
_USERS = replace(family("mac").network, users=3, tx_antennas=(2,), rx_antennas=2)

for _name, _id, _title, _network, _dynamics in (
    ("ic-deadline", "ICDeadline", "Interference channel, deadlines", _LINKS, "deadlines:Deadlines"),
    ("ibc-deadline", "IBCDeadline", "Broadcast channel, deadlines", _CELL, "deadlines:Deadlines"),
    ("ic-queue", "ICQueue", "Interference channel, queues", _LINKS, "queues:Queues"),
    ("ibc-queue", "IBCQueue", "Broadcast channel, queues", _CELL, "queues:Queues"),
    (
        "mac-battery",
        "MACBattery",
        "Multiple-access channel, batteries",
        _USERS,
        "batteries:Batteries",
    ),
):
    register_problem(
        _name,
        env_id=f"mimo_gym/{_id}-v0",
        title=_title,
        like=_network,
        dynamics=f"mimo_gym.envs.dynamics.{_dynamics}",
    )
