"""From simulated noise to the penalty for a false-alarm probability."""

import numpy as np

from bbnd.base.types import Floats

#: A quantile is read off directly when this many trials lie above it.
_ENOUGH = 40


def penalty_at(critical_penalties: Floats, false_alarm: float) -> float:
    """Return the penalty that a share `false_alarm` of the trials' critical penalties would exceed.

    A trial's critical penalty is the least at which its search gives one block. Their upper tail is close to
    exponential, so beyond the reach of the trials it is continued with the mean excess of the highest ones.
    """
    values = np.sort(np.asarray(critical_penalties, float))[::-1]
    tail = max(1, min(_ENOUGH, len(values) // 4))
    if false_alarm * len(values) >= tail:
        return float(np.quantile(values, 1 - false_alarm))
    threshold = values[tail]
    return float(threshold + (values[:tail] - threshold).mean() * np.log(tail / (false_alarm * len(values))))
