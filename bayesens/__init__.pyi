from ._version import __version__ as __version__
from .errors import BayesensError as BayesensError
from .errors import BayesensWarning as BayesensWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .io.scores import read_scores as read_scores
from .loading import load as load
