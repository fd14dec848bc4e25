# The public API. lazy_loader reads this file, and takes only relative imports.
from .analysis.alpha import asymmetry as asymmetry
from .analysis.alpha import band_measures as band_measures
from .analysis.averaging import average as average
from .analysis.decoding import decode as decode
from .analysis.online import decode_online as decode_online
from .analysis.study import epochs as epochs
from .analysis.sync import sync as sync
from .eeg.reading import read as read
from .eeg.recording import Recording as Recording
from .eeg.recording import SonifyError as SonifyError
from .eeg.simulation import simulate as simulate
from .experiments.laterality import dichotic_score as dichotic_score
from .experiments.listening.making import listen_make as listen_make
from .experiments.listening.scoring import listen_score as listen_score
from .experiments.listening.session import ListeningSession as ListeningSession
from .experiments.stimuli import stimulus as stimulus
from .live.session import play as play
from .rendering import render as render

__version__: str
