from .clearing.api import ExchangeGame as ExchangeGame
from .clearing.api import MatchingGame as MatchingGame
from .clearing.api import interval_matching as interval_matching
from .clearing.api import select_exchanges as select_exchanges
from .clearing.api import select_matching as select_matching
from .errors import ComputationError as ComputationError
from .errors import InputError as InputError
from .games.concepts import allocate as allocate
from .pools.reader import read_pool as read_pool
from .study.in_process import simulate as simulate
from .study.round_results import RoundResult as RoundResult
from .study.round_results import iter_rounds as iter_rounds

__version__: str
