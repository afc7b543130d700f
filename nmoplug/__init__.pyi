# The public API. Editors read this file, and so does __init__.py.

from .analysis.avo.estimator import azimuthal_avo as azimuthal_avo
from .analysis.avo.result import AzimuthalAvo as AzimuthalAvo
from .analysis.estimator import estimate as estimate
from .analysis.nmo import nmo as nmo
from .analysis.sectors.fitting import fit_ellipses as fit_ellipses
from .analysis.sectors.picking import pick_velocities as pick_velocities
from .analysis.sectors.semblance import sector_semblance as sector_semblance
from .core.axes import Axis as Axis
from .core.axes import Grid as Grid
from .core.ellipse import Ellipses as Ellipses
from .core.exceptions import InputError as InputError
from .core.gather import Gather as Gather
from .core.status import Status as Status
from .earth.cracks import crack_properties as crack_properties
from .earth.domains import find_domains as find_domains
from .formats.cubes.avo import read_avo as read_avo
from .formats.cubes.avo import write_avo as write_avo
from .formats.cubes.ellipses import read_ellipses as read_ellipses
from .formats.cubes.ellipses import write_ellipses as write_ellipses
from .formats.prestack.read import read_gathers as read_gathers
from .formats.text.logs import read_log as read_log
from .formats.text.models import read_model as read_model
from .formats.text.models import write_model as write_model
from .formats.text.named_columns import table_columns as table_columns
from .intervals.dix import dix as dix
from .intervals.interpolation import resample as resample
from .intervals.regularised import smooth_dix as smooth_dix
from .modelling.exact import layer_ellipses as layer_ellipses
from .modelling.exact import model_ellipses as model_ellipses
from .modelling.exact import rms_velocities as rms_velocities
from .modelling.fields import Field as Field
from .modelling.inversion.solve import invert as invert
from .modelling.media import plane_waves as plane_waves
from .modelling.model import Model as Model
from .modelling.raytracing.rays import stacking_velocities as stacking_velocities
from .modelling.raytracing.rays import traveltimes as traveltimes
from .modelling.raytracing.rays import zero_offset_ray as zero_offset_ray
from .modelling.stripping import strip as strip
from .modelling.synthetics.beds import Beds as Beds
from .modelling.synthetics.traces import synthesize as synthesize
from .survey.survey import Survey as Survey
from .widgets.cube import explore_cube as explore_cube
from .widgets.gathers import explore_gathers as explore_gathers
from .widgets.model import explore_model as explore_model

__version__: str
