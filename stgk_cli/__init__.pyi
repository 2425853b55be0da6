# The public names for type checkers and the manual. At run time they are loaded at first use.
from stgk_cli.api import BacktestResult as BacktestResult
from stgk_cli.api import backtest as backtest
from stgk_cli.api import forecast as forecast
from stgk_cli.api import impute as impute
from stgk_cli.api import paths as paths
from stgk_cli.data.graph import Graph as Graph
from stgk_cli.errors import FitError as FitError
from stgk_cli.errors import InputError as InputError
from stgk_cli.fitted import FittedModel as FittedModel
from stgk_cli.fitted import fit as fit
from stgk_cli.fitted import load as load
from stgk_cli.kernels.base import ModalKernel as ModalKernel
from stgk_cli.kernels.coupled import CoupledSHEK as CoupledSHEK
from stgk_cli.kernels.coupled import DirectedSWEK as DirectedSWEK
from stgk_cli.kernels.epidemic import Epidemic as Epidemic
from stgk_cli.kernels.heat import SHEK as SHEK
from stgk_cli.kernels.heat import CorrelatedSHEK as CorrelatedSHEK
from stgk_cli.kernels.heat import SeasonalSHEK as SeasonalSHEK
from stgk_cli.kernels.layered import Layered as Layered
from stgk_cli.kernels.mixing import HeatMixing as HeatMixing
from stgk_cli.kernels.mixing import NonstationaryConvolution as NonstationaryConvolution
from stgk_cli.kernels.mixing import NonstationaryMixing as NonstationaryMixing
from stgk_cli.kernels.processes import Decay as Decay
from stgk_cli.kernels.processes import Matern as Matern
from stgk_cli.kernels.processes import Oscillator as Oscillator
from stgk_cli.kernels.processes import Periodic as Periodic
from stgk_cli.kernels.processes import StateSpaceProcess as StateSpaceProcess
from stgk_cli.kernels.sde import LinearSDE as LinearSDE
from stgk_cli.kernels.separable import Separable as Separable
from stgk_cli.kernels.spatial import Spatial as Spatial
from stgk_cli.kernels.wave import SWEK as SWEK
from stgk_cli.kernels.wave import DampedWave as DampedWave
from stgk_cli.models.gp.graph_gpr import GraphGPR as GraphGPR

__version__: str
