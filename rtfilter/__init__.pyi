from . import design as design
from .engine.processor import Processor as Processor
from .errors import Error as Error
from .files.batch import process_files as process_files
from .filter import Filter as Filter
from .io.designs.loading import load_design as load_design
from .io.designs.saving import save_design as save_design
from .live.stream import LiveStream as LiveStream
from .spec import Spec as Spec
from .tones.api import clean as clean
from .tones.api import detect as detect
from .tones.api import find_sources as find_sources
from .tones.live.cleaner import LiveCleaner as LiveCleaner
from .tones.model.source import Source as Source
from .tones.model.tone import Tone as Tone

__version__: str
