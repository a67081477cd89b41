"""The scikit-learn clusterer."""

from typing import Any, Self

import numpy as np

from bbnd.analysis.clusters.clusters import cluster
from bbnd.base.types import Floats, Ints

try:
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:  # the name must still load, for help(bbnd) and the like

    class ClusterMixin:  # type: ignore[no-redef]
        """Stands in for scikit-learn's."""

    class BaseEstimator:  # type: ignore[no-redef]
        """Stands in for scikit-learn's, and says so when it is used."""

        def __new__(cls, *arguments: Any, **options: Any) -> Self:
            """Refuse."""
            raise ImportError("BlockClustering needs scikit-learn 1.6 or later: pip install scikit-learn")


class BlockClustering(ClusterMixin, BaseEstimator):
    """Find clusters as the significant peaks of the Bayesian blocks of some points, in up to ten dimensions.

    There is nothing to tune, and uniform points give no cluster. Rows with missing values get the label -1.

    Parameters
    ----------
    false_alarm : float
        The probability that uniform points give more than one block, and so at most that they give a cluster.
    scales : "robust", sequence of float or None
        The unit of distance on each axis. "robust" measures each column's own spread; None leaves them as given.
    periodic : dict, optional
        ``{column: period}`` for axes that wrap round, such as angles.
    window : sequence of (low, high), or shapely polygon, optional
        Where points could have been seen. By default it is inferred.

    Attributes
    ----------
    labels_ : ndarray
        The cluster of each row, from the most significant, or -1 for background.
    probabilities_ : ndarray
        The probability that each row belongs to its cluster and not to what lies beneath it; 0 for background.
    n_clusters_ : int
        The number of clusters.
    significances_ : ndarray
        How many standard deviations each cluster's peak stands above its saddle.
    hierarchy_ : networkx.DiGraph
        A forest of the clusters. Each hangs from the cluster inside which it lies (the edge's ``nested`` is true), or
        else from the higher one that it meets at its ``saddle_rate``.
    blocks_ : Blocks
        The partition from which the clusters were read, with ``notes`` on what was assumed.

    Examples
    --------
    >>> import bbnd, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((1000, 3)), rng.normal(0.3, 0.02, (100, 3)), rng.normal(0.7, 0.04, (200, 3))])
    >>> bbnd.BlockClustering().fit(points).n_clusters_
    2
    """

    def __init__(
        self, *, false_alarm: float = 0.05, scales: Any = "robust", periodic: Any = None, window: Any = None
    ) -> None:
        self.false_alarm = false_alarm
        self.scales = scales
        self.periodic = periodic
        self.window = window

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the clusters among the rows of `X`. `y` is ignored."""
        found = cluster(self._columns(X, reset=True), **self.get_params())
        self._clusters, self.blocks_ = found, found.blocks
        self.labels_, self.probabilities_ = found.labels.astype(np.int64), found.probabilities
        self.n_clusters_, self.significances_, self.hierarchy_ = len(found), found.significance, found.hierarchy()
        return self

    def predict(self, X: Any) -> Ints:
        """Return the cluster of the fitted point nearest to each row, or -1 outside the window."""
        check_is_fitted(self)
        return self._clusters.locate(self._columns(X, reset=False)).astype(np.int64)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _columns(self, X: Any, reset: bool) -> Floats | dict[str, Floats]:
        """Validate as scikit-learn does, keeping a frame's names for messages, plots and `periodic`."""
        if isinstance(X, np.ma.MaskedArray):
            X = np.ma.filled(X.astype(float), np.nan)
        if any(getattr(kind, "kind", "") in ("M", "m") for kind in getattr(X, "dtypes", ())):
            raise ValueError("X must hold numbers, and has a column of dates or durations; convert it to days first")
        values = validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite="allow-nan")
        names = getattr(self, "feature_names_in_", None)
        return values if names is None else dict(zip(names, values.T, strict=True))
