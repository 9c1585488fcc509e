"""The numbers behind a frame, for the text and the picture."""

from dataclasses import dataclass

from mimo_gym._arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Frame:
    """What a frame shows of one env.

    Attributes:
        title: The step and its true objective.
        rates: Each user's true rate, which `rate_label` describes.
        power: `[user, part]`, where `part` names what the second axis runs over.
        steps: The middle of each stretch of steps, and `objectives` the mean over it.
    """

    title: str
    rates: FloatArray
    rate_label: str
    power: FloatArray
    part: str
    steps: FloatArray
    objectives: FloatArray
    horizon: int
    unit: str
