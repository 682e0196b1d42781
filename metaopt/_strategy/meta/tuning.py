"""Every number that tunes `meta`, with its reason. benchmarks/ablation.py measures their worth.

Lengths are in evaluations for each variable. The rules for stopping are in `_strategy/stopping`.
"""

# Trust: what is expected of a solver before it has run.
PROVEN = 2.0  # the prior that earns full trust
LEAST_PRIOR = 0.1  # so that a solver which the user names gets some turns
# Beside an expert, for ignoring the problem's structure.
UNINFORMED_DESCENT, UNINFORMED_POPULATION = 0.1, 0.5
MOSTLY_DISCRETE = 0.25  # the share of the variables from which a discrete solver is an expert
FEW_VALUES = 12  # an integer with more is searched well enough as a continuous variable
VAST_RANGE = 1e5  # but with so many, a discrete solver's growing strides help
MINOR_DISCRETE = 0.1  # where it is no expert, times the share of variables of those two kinds
CLOSING_TRUST = 0.2  # a doubtful solver is not worth a turn at the end

# Weights: each arm's claim on the budget.
MERIT_BY_RANK = (6.0, 2.0, 1.0)  # the solver that has reached lowest gets most of the new starts
LEADING_DESCENT, TRAILING_DESCENT = 0.5, 0.15  # descents are short, so they need less
GROUP_SHARE, HOP_SHARE, CLOUD_SHARE = 5.0, 0.4, 0.6  # a group is a far smaller problem, so it pays
BESIDE_GROUPS = 0.1  # and a population in all the variables then seldom gains
STILL_FALLING = 4.0  # an attempt that is lowering the best cost should not wait
GRACE = 200  # starts near the best point are not judged before this
LEAST_PAYOFF = 0.25  # and they never starve
LONG_RUN, MOST_BOOST = 8000, 25  # larger populations pay ever less, so a long run turns to hops

# Turns.
DESCENT_TURN, POPULATION_TURN = 150, 400  # about what each needs to converge on an easy problem
TRIAL_TURN, SHORTEST_TRIAL, TRIAL_SHARE = 50, 10, 0.01  # an unproven solver costs little to try
MINOR_DISCRETE_TURN = 20  # it creeps along a valley, and must not keep the others out
SMALL_PROBLEM = 11  # beyond ten variables, a population needs more for each
# A descent starts once it is so far behind its share.
POLISH_CREDIT, FRESH_CREDIT, NEAR_CREDIT = 1, 20, 40
POPULATION_CREDIT = 0.25  # of its turn, which it could otherwise never afford to begin
LAST_RUN, OUTDONE_LAST_RUN = 0.9, 0.3  # of what is left: one long run beats two short ones
LAST_RUN_WITHIN = 2.5  # a run is the last when no more than so many of its length are left
NOISY_RUN = 0.5  # of what is left, at least: only a large population sees through noise
DESCENTS_PLANNED, POLISHES_PLANNED = 10, 30  # a descent plans for such a fraction of the budget
OVERTIME, FALLING_OVERTIME = 1.2, 2.0  # a turn may run over, so that it can converge
EXPERT_GRACE = 1000  # an expert's own test of convergence is better than any made from outside
ZOOM_SHARE, ZOOM_SHARE_IF_WIDE = 0.05, 0.4  # of the run, for polishing at the point's own scale
GROUPS_SOUGHT_AFTER = 250  # when the search for them has become cheap beside the run
STARTS_SHARE = 0.5  # of the budget, within which each of the user's starts gets its descent
FREE_PER_PAID = 30  # when solvers find so many known points for each new one, a sweep helps out
MOST_SWEPT = 2**20  # points in a space; a larger one does not run short of new ones
CHALLENGE = 50  # for hops from a fit's best point, to look for a basin too narrow for descents
CLOSING_TURNS, MAX_EMPTY_TURNS = 5, 1000  # guards against loops that would never end

# Scarce evaluations. `metaopt bench` and benchmarks/scarce.py measure these.
SCARCE = 70  # with more, descents and populations have time to do better than a model
MODEST, OPENING = 150, 30  # but a model still finds them a better basin to start from
SCARCE_IF_NOISY = 600  # a regression makes far better use of noisy values
CHEAP = 10_000  # evaluations in all: such a function does not repay the work of modelling it
ROUND_WORTH = 0.6  # with batches, each point of a round counts as so many variables
WIDEST_ROUND = 128  # points; one model has little to say about more
BY_AXIS = 15  # with as many, a cost that separates is better searched along each axis
EXPLORING, POLISH_RADIUS = 0.5, 0.1  # under constraints: the explorer's share, and what follows it
SMALL_SPACE = 100  # points for each evaluation; a discrete solver can cover such a space

# Attempts.
DESCENT_SLICE, POPULATION_SLICE = 4, 10  # a few iterations, so that a gain can show
EXPERT_SLICES = 3  # an expert is not judged from outside, so it need seldom pause
SLICES = 6  # a long attempt is judged ever less often
# An attempt is given up when it trails by so many times its last gain.
DESCENT_GAINS_BEHIND, POPULATION_GAINS_BEHIND = 30, 10
OVERLONG = 4  # times its usual length, after which an expert that trails an agreed best gives up
OVERDUE, RECENT = 100, 0.7  # past its plan, it must have gained in its latest part
SMALLEST_RADIUS, LARGEST_RADIUS = 0.005, 0.3  # from the next ripple to the whole box
INSIDE = 0.02  # of the ranges, shared among the variables: a start's distance from linear limits
FEW_MOVE_FARTHER = 4  # a hop in few coordinates spoils less
