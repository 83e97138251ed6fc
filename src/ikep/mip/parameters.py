"""The solver's tuning parameters. They affect its speed, and never the optimal value.

Work is counted in operations and never in seconds, so that all machines run the same steps.
"""

# The simplex method.
FEASIBILITY_TOLERANCE = 1e-6  # of a column's value; far above rounding, far below any real fraction
MIN_PIVOT = 1e-5  # a smaller one would magnify the inverse's errors past that tolerance
ZERO_TOLERANCE = 1e-11  # a smaller magnitude is treated as rounding error
MAX_INVERSE_ERROR = 1e-6  # a larger error in the basis inverse triggers refactorisation
MAX_DUAL_ERROR = 1e-4  # likewise for the duals, which would otherwise give a weak bound
REFACTORISATION_INTERVAL = 50  # minimum, in pivots; refactorising costs one pivot per row
MAX_PIVOTS_PER_ROW = 100  # a solve takes about 3, so this many indicate cycling
PERTURBATION = 0.02  # summed over all costs, to prevent ties; the bound loses at most this
SECONDARY_PERTURBATION = 0.1  # of each secondary cost, for which no bound is needed
MAX_SIMPLEX_ROWS = 4_500  # the inverse then takes 160 MB

# Branch and bound.
INTEGRALITY_TOLERANCE = 1e-5  # a value this near to 0 or 1 is rounded, and then checked exactly
MIN_BRANCH_DISTANCE = 0.05  # a pseudo-cost is gain per distance, so a tiny one inflates it
COLUMN_WEIGHT, ROW_WEIGHT = 3.0, 0.5  # a column's pseudo-cost history outweighs that of its rows
ROOT_PIVOTS_PER_ROW = 3  # to solve a relaxation without a warm start

# Cuts.
CUT_ROUNDS, MAX_CUTS = 3, 20  # later rounds, and a round's larger cuts, hardly move the bound
MAX_CUTS_PER_COLUMN = 4  # each entry slows every iteration
CUT_SUPPORT_TOLERANCE = 1e-3  # columns with lower values would only cause fill-in
MAX_ODD_SUM = 0.7  # of the odd columns' values; a cut raises it to 1, so more gains little
MAX_ODD_COLUMNS = 60  # the values of more columns never sum to less than MAX_ODD_SUM

# The first-order method.
PRIMAL_WEIGHT = 0.15  # primal over dual step size, for unit costs; tuned on generated pools
RESTART_PERIOD = 100  # iterations between restarts and evaluations of the bound
MAX_RESTARTS = 20  # per call; a later solve attempt continues from there
ACTIVE_SET_DRIFT = 0.08  # of the mean cost; with less, the active set is rebuilt too often
COARSE_ACCURACY = 0.5  # of a bound: enough to round it up
FINE_ACCURACY = 0.03  # enough to fix most columns by their reduced costs
SUPPORT_TOLERANCE = 1e-4  # a column with a lower value counts as zero in the relaxation

# Local search.
MAX_MOVES_PER_ROW = 40  # a search that succeeds usually takes fewer than 5
MAX_CANDIDATES = 50  # columns compared per move; more cost time and save no moves
TABU_TENURE = 3  # moves, so that two columns cannot keep ejecting each other
PENALTY_STEP = 0.5  # of an uncovered row's cost; smaller steps stall on dense programs

# Diving.
NEARLY_INTEGRAL = 0.95  # columns above this are fixed at once, which barely moves the bound
DIVE_STEP_FRACTION = 0.008  # further columns fixed per step and row; larger steps overshoot
DIVE_NOISE = 0.5  # relative, on the columns' values, so that repeated steps differ
DIVE_ATTEMPTS = 3  # of a step that raises the bound; the best is taken
DIVE_MIN_ROWS = 120  # branch and bound completes a dive with at most this many rows

# SCIP.
MAX_DIVE_COSTS = 16  # distinct costs; with more, such as scores, SCIP runs first
COST_STEP = 0.05  # of the mean cost; a finer step of a limit, or of a bound, is not worth a solve
SCIP_GAP_GROWTH = 2  # a cutoff far above the optimum makes the proof much longer
MAX_SCIP_COST = 1e6  # above this, SCIP's tolerance of 1e-6 could hide a difference of 1
NODES_PER_EFFORT_UNIT = 100
SCIP_LIMITS = {  # more cuts, presolving or strong branching cost a dense basis more than they save
    "separating/maxroundsroot": 8,
    "separating/maxrounds": 0,
    "separating/aggregation/freq": -1,
    "separating/clique/freq": -1,
    "propagating/probing/maxprerounds": 0,
    "presolving/maxrestarts": 0,
    "branching/relpscost/inititer": 25,
}

# Solve attempts.
MAX_PIVOT_WORK = 2e4  # operations, above which the first-order method beats the simplex
MAX_FLOW_PIVOT_WORK = 1e6  # likewise for a flow with side constraints, which is nearly integral
QUICK_SEARCH_WORK = 1e7  # operations; branch and bound then solves nearly all small programs
MAX_GAP_WITHOUT_DIVE = 3  # a smaller gap is more likely due to a weak bound, so cuts come first
FIRST_DIVES, FIRST_WORK = 1, 5e8  # of the first attempt; some tenths of a second
RESTART_DIVES = 2  # between two short restarts of the branch and bound
FIRST_EFFORT, EFFORT_GROWTH = 2.0, 4  # of the long attempts; all earlier ones add only a third
EFFORT_UNIT = 1e9  # operations; about a second, like a unit of CP-SAT's deterministic time
