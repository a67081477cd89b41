from .analysis.clusters.estimator import BlockClustering as BlockClustering
from .analysis.sources.sources import Sources as Sources
from .api.calibration import calibrate as calibrate
from .api.coalescence import coalesce as coalesce
from .api.dropin import bayesian_blocks as bayesian_blocks
from .api.other_data import segment_measurements as segment_measurements
from .api.other_data import segment_sequence as segment_sequence
from .api.posterior import changepoint_posterior as changepoint_posterior
from .api.segmentation import segment as segment
from .api.segmentation import segment_counts as segment_counts
from .api.tessellation import tessellate as tessellate
from .base.threads import set_threads as set_threads
from .geometry.cells import Cells as Cells
from .io.reader import read as read
from .io.saved import load as load
from .jobs.cluster import Clustering as Clustering
from .jobs.cluster import cluster as cluster
from .jobs.detect.job import detect as detect
from .jobs.lightcurve.job import lightcurve as lightcurve
from .jobs.lightcurve.result import LightCurve as LightCurve
from .models.counting import Bernoulli as Bernoulli
from .models.counting import PoissonGamma as PoissonGamma
from .models.model import Model as Model
from .results.blocks import Blocks as Blocks
from .results.posterior import Posterior as Posterior
from .tiled.segment import segment_tiled as segment_tiled

__version__: str
