"""The maximum sizes of inputs. docs/inputs.md lists them for users."""

# A table of all coalitions takes 4 * 2**n bytes, and a simulation holds several.
MAX_COUNTRIES_ALL_COALITIONS = 24
MAX_COUNTRIES = 60
MAX_ORDERS = 100_000  # sampled permutations; with 60 countries they take 400 MB
# These three keep the costs of a round's flow within the solver's 64-bit integers, and a pool's
# generation within minutes.
MAX_PAIRS = 50_000
MAX_ROUNDS = 1_000
MAX_YEARS = 100
MAX_POOLS = 100_000

# Patients' records. A few rows can imply very many arcs, which take 11 bytes each.
MAX_ARCS = 50_000_000
MAX_TWO_WAY_ARCS = 250_000_000  # of a generated pool, of which only the mutual arcs are kept
MAX_PATIENT_ROWS = 100_000
MAX_ANTIBODY_ROWS = 1_000_000  # a test has about 200 beads

MAX_FILE_BYTES = 512 * 2**20  # as stored and as unpacked; a pool of 2,000 pairs takes 25 MB
MAX_ARCHIVE_LAYERS = 3
MAX_NESTING = 32  # levels of XML, JSON or YAML; the pool formats use at most 6
MAX_YAML_ALIASED_VALUES = 100_000

# Longer cycles and chains. A real round has hundreds of pairs and thousands of exchanges.
MAX_CYCLE, MAX_CHAIN = 6, 6
MAX_COUNTRIES_LONGER = 20  # where every coalition is needed
MAX_ROUND_VERTICES = 6_000  # five vertex indices fit into one 64-bit integer
MAX_ROUND_EXCHANGES = 2_000_000  # cycles, and steps of chains
DEFAULT_EFFORT = 600.0  # the work limit of one solve attempt; a unit takes about a second
MAX_THREADS = 1024
