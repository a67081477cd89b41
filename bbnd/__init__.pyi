from .analysis.estimator import BlockClustering as BlockClustering
from .analysis.sources import Sources as Sources
from .base.threads import set_threads as set_threads
from .blocks import Blocks as Blocks
from .calibration import calibrate as calibrate
from .coalescence import coalesce as coalesce
from .dropin import bayesian_blocks as bayesian_blocks
from .geometry.cells import Cells as Cells
from .io.reader import read as read
from .io.saved import load as load
from .models.counting import Bernoulli as Bernoulli
from .models.counting import PoissonGamma as PoissonGamma
from .models.model import Model as Model
from .posterior import changepoint_posterior as changepoint_posterior
from .posterior_result import Posterior as Posterior
from .segmentation import segment as segment
from .segmentation import segment_counts as segment_counts
from .series.other_data import segment_measurements as segment_measurements
from .series.other_data import segment_sequence as segment_sequence
from .tessellation import tessellate as tessellate
from .tiled.segment import segment_tiled as segment_tiled

__version__: str
