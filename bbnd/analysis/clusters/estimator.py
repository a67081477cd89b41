"""The scikit-learn clusterer."""

from copy import copy
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bbnd.analysis.clusters.clusters import Clusters, Cut, cluster
from bbnd.base.types import Floats, Ints
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    """Find clusters as the significant peaks of the density of some points, in up to 128 columns.

    There is nothing to tune, and uniform points give no cluster. Rows with missing values get the label -1.

    Parameters
    ----------
    n_clusters : int, optional
        How many clusters to cut the tree into, significant or not. By default the tests decide.
    min_cluster_size : int, optional
        A cluster of fewer rows joins one that it touches, or else the background.
    assign_all : bool
        Whether to give the background's rows to the cluster that they climb to, so that no complete row is -1.
    false_alarm : float
        The probability that uniform points give a cluster, or that a single smooth group is split.
    scales : "robust", sequence of float or None
        The unit of distance on each axis. "robust" measures each column's own spread, unless the spreads are so alike
        that the columns seem to share a unit. None leaves them as given.
    periodic : dict, optional
        ``{column: period}`` for axes that wrap round, such as angles.
    window : sequence of (low, high), or shapely polygon, optional
        Where points could have been seen. By default it is inferred.

    Attributes
    ----------
    labels_ : ndarray
        The cluster of each row, from the most significant, or -1 for background.
    probabilities_ : ndarray
        The probability that each row belongs to its cluster, and not to what lies beneath it or next to it; 0 for
        background.
    n_clusters_ : int
        The number of clusters.
    significances_ : ndarray
        How many standard deviations each cluster stands above its saddle.
    hierarchy_ : networkx.DiGraph
        A forest of the clusters. Each hangs from the cluster inside which it lies (the edge's ``nested`` is true), or
        else from the higher one that it meets at its ``saddle_rate``.
    notes_ : list of str
        What was assumed.
    blocks_ : Blocks or None
        The Bayesian blocks of the same rows, unweighted, which are found when first asked for. It is None where there
        are no cells: above ten columns, or if some are linear functions of others.

    Examples
    --------
    >>> import bbnd, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((1000, 3)), rng.normal(0.3, 0.02, (100, 3)), rng.normal(0.7, 0.04, (200, 3))])
    >>> bbnd.BlockClustering().fit(points).n_clusters_
    2
    """

    def __init__(
        self,
        *,
        n_clusters: int | None = None,
        min_cluster_size: int | None = None,
        assign_all: bool = False,
        false_alarm: float = 0.05,
        scales: Any = "robust",
        periodic: Any = None,
        window: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.min_cluster_size = min_cluster_size
        self.assign_all = assign_all
        self.false_alarm = false_alarm
        self.scales = scales
        self.periodic = periodic
        self.window = window

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the clusters among the rows of `X`.

        Parameters
        ----------
        X : array_like or frame of shape (n, D)
        y : ignored
        sample_weight : array_like of shape (n,), optional
            How much each row adds to the density. Only the ratios matter: a heavy row is still one observation.
        """
        for fitted in [name for name in vars(self) if name.endswith("_") or name == "_clusters"]:
            delattr(self, fitted)  # so that a failure leaves nothing of an earlier fit
        cut = Cut(self.n_clusters, self.min_cluster_size, self.assign_all)
        options = {name: getattr(self, name) for name in ("false_alarm", "scales", "periodic", "window")}
        return self._show(cluster(self._columns(X, reset=True), cut, weights=sample_weight, **options))

    def predict(self, X: Any) -> Ints:
        """Return the cluster of the fitted row nearest to each row, or -1 if that is far off or outside the window."""
        check_is_fitted(self)
        return self._clusters.locate(self._columns(X, reset=False)).astype(np.int64)

    def recut(
        self, *, n_clusters: int | None = None, min_cluster_size: int | None = None, assign_all: bool = False
    ) -> Self:
        """Return a copy that is cut at another place, without fitting again.

        Parameters
        ----------
        n_clusters, min_cluster_size, assign_all : optional
            As for the class. Each that is left out has its default.

        Examples
        --------
        >>> import bbnd, numpy as np
        >>> points = np.random.default_rng(0).normal(np.repeat([[0, 0], [7, 0], [0, 20]], 200, axis=0))
        >>> found = bbnd.BlockClustering().fit(points)
        >>> found.n_clusters_, found.recut(n_clusters=2).n_clusters_
        (3, 2)
        """
        check_is_fitted(self)
        cut = Cut(n_clusters, min_cluster_size, assign_all)
        return copy(self).set_params(**asdict(cut))._show(self._clusters.recut(cut))

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each cluster from its peak down to where it meets another, with its significance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        """
        from bbnd.plot.cluster_tree import plot_tree

        check_is_fitted(self)
        return plot_tree(self._clusters, ax)

    @property
    def blocks_(self) -> Blocks | None:
        """The Bayesian blocks of the same rows."""
        check_is_fitted(self)
        return self._clusters.blocks

    def __dir__(self) -> list[str]:
        """Keep `blocks_` from whatever reads every attribute, such as a notebook's display, as it can take long."""
        return [name for name in super().__dir__() if name != "blocks_"]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_clusters")

    def _show(self, found: Clusters) -> Self:
        self._clusters, self.notes_ = found, found.notes
        self.labels_, self.probabilities_ = found.labels.astype(np.int64), found.probabilities
        self.n_clusters_, self.significances_, self.hierarchy_ = len(found), found.significance, found.hierarchy()
        return self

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
