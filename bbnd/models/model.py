"""The base class of block models, and how a user's model gets compiled."""

import ctypes
import inspect
import math
from collections import namedtuple
from collections.abc import Callable
from numbers import Real
from typing import Any, Self

import numba
import numpy as np

from bbnd.base.types import Floats
from bbnd.models.evidence import SIGNATURE, Evidence, Formula, evidence_of, log_evidences

_POINTER = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, _POINTER, ctypes.c_int64, _POINTER)


class Model:
    """A block model. Subclass it and write `log_evidence` to use your own in any search.

    The method is compiled with numba if it needs only `math`, numpy and the numbers stored on ``self``. Otherwise it
    is called as it stands, which gives the same result more slowly.

    Examples
    --------
    >>> import math, bbnd
    >>> class Jeffreys(bbnd.Model):
    ...     def log_evidence(self, count, volume):
    ...         return math.lgamma(count + 0.5) - (count + 0.5) * math.log(volume)
    """

    def log_evidence(self, count: float, volume: float) -> float:
        """Return the log marginal likelihood of a block that holds `count` events in `volume`.

        Parameters
        ----------
        count, volume : float
            The block's events, and its volume weighted by exposure.
        """
        raise NotImplementedError(f"{type(self).__name__} must define log_evidence(self, count, volume)")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in vars(self).items())})"

    def _fitted(self, statistics: Floats) -> Self:
        """Return the model with any parameter that depends on the cells filled in, or refuse cells it cannot score."""
        if statistics.shape[1] != 2:
            raise ValueError(f"model {self!r} scores one count and one volume, and these data have several channels")
        total = statistics.sum(axis=0)
        if not math.isfinite(score := self.log_evidence(*total.tolist())):
            raise ValueError(f"model {self!r} must give a finite log evidence, got {score} for all the data")
        return self

    def _compiled(self) -> Evidence:
        """Return the form that searches call."""
        numbers = {name: value for name, value in vars(self).items() if isinstance(value, Real) and name[0] != "_"}
        method = type(self).log_evidence
        # numba freezes whatever the method reads from outside, so a change to that needs a new compilation.
        outside = inspect.getclosurevars(method)
        read = (*outside.nonlocals.values(), *outside.globals.values())
        frozen = (np.asarray(value).tobytes() for value in read if isinstance(value, Real | np.ndarray))
        key = (method, *numbers.items(), *frozen)
        if key not in _jitted:
            _jitted[key] = _jit(method, numbers)
        if _jitted[key] is not None:
            return Evidence(_jitted[key].address, np.empty(0))
        if id(self) not in _callbacks:
            _callbacks[id(self)] = _callback(self.log_evidence)
        return Evidence(ctypes.cast(_callbacks[id(self)], ctypes.c_void_p).value or 0, np.empty(0))


class BuiltIn(Model):
    """A model whose formula is a module-level function, so that its compiled form is cached on disk."""

    def log_evidence(self, count: float, volume: float) -> float:
        """Return the log marginal likelihood of a block that holds `count` events in `volume`."""
        table = np.array([[count, volume]], float)
        formula, parameters = self._fitted(table)._formula()
        return float(log_evidences(evidence_of(formula, *parameters), table)[0])

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        raise NotImplementedError

    def _fitted(self, statistics: Floats) -> Self:
        return self

    def _compiled(self) -> Evidence:
        if type(self).log_evidence is not BuiltIn.log_evidence:  # a user's subclass with a formula of its own
            return super()._compiled()
        formula, parameters = self._formula()
        return evidence_of(formula, *parameters)


# Searches hold only an address, so the code behind it is kept alive here.
_jitted: dict[tuple[Any, ...], Any] = {}
_callbacks: dict[int, Any] = {}


def _jit(method: Callable[..., float], numbers: dict[str, Real]) -> Any:
    """Compile the method with a named tuple standing in for ``self``, or return None if numba cannot."""
    fields = {**numbers, "numba_needs_a_field": 0}
    stand_in = namedtuple("stand_in", fields)(**fields)  # type: ignore[misc]
    try:
        compiled = numba.njit(method, error_model="numpy")

        def formula(statistics: Any, columns: int, parameters: Any) -> float:
            return compiled(stand_in, statistics[0], statistics[1])

        return numba.cfunc(SIGNATURE)(formula)
    except Exception:  # numba reports what it cannot compile with many kinds of error
        return None


def _callback(method: Callable[[float, float], float]) -> Any:
    """Wrap the method as a C function. An exception cannot cross a kernel: it becomes NaN, and is refused later."""

    def formula(statistics: Any, columns: int, parameters: Any) -> float:
        try:
            return float(method(statistics[0], statistics[1]))
        except Exception:
            return math.nan

    return _CALLBACK(formula)


def prepare(model: Model, statistics: Floats) -> tuple[Model, Evidence]:
    """Fit the model to the cells and compile it, having checked that it can score each of them."""
    if not isinstance(model, Model):
        raise ValueError(f"model must be an instance of bbnd.Model, such as bbnd.PoissonGamma(), got {model!r}")
    fitted = model._fitted(statistics)
    evidence = fitted._compiled()
    if type(fitted).log_evidence is not BuiltIn.log_evidence:
        bad = np.flatnonzero(~np.isfinite(log_evidences(evidence, statistics)))
        if len(bad):
            count, volume = statistics[bad[0]]
            raise ValueError(f"model {model!r} gives no finite log evidence for count={count:g}, volume={volume:g}")
    return fitted, evidence
