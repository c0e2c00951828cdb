"""The numbers that steer a solve."""

from dataclasses import dataclass, field, replace

from ..collocation.fixed_point.settings import FixedPointSettings
from ..collocation.interior_point import InteriorPointSettings


@dataclass(frozen=True)
class Settings:
    """Costs count relative to J, and levers relative to their scales.

    Work is iterations times the size of their band matrices: 30 million take about a second. Unlike a limit on time,
    a limit on work gives the same answer on every machine.
    """

    interior_point: InteriorPointSettings = field(default_factory=InteriorPointSettings)
    fixed_point: FixedPointSettings = field(default_factory=FixedPointSettings)

    # --- Whether the hard limits can be met
    # A coarse trajectory shows it if it leaves this much room, which is above its error. Else it takes fine ones.
    enough_room: float = 0.01
    # Their mesh is halved at most so often, until the least violation changes by less than this.
    violation_halvings: int = 4
    violation_error: float = 2e-6
    violation_tolerance: float = 1e-5
    # A violation of so many times its error only has to be as precise as the advice.
    beyond_doubt: float = 100.0
    # Most levers have no bearing on a peak, and without this weight a solver would push them about for long.
    violation_proximal: float = 1e-3

    # --- Starts and neighbours
    # Constant starts. Neighbours find more optima for fewer iterations, so the rest wait for a second optimum.
    least_starts: int = 3
    most_starts: int = 16
    # Fewer `starts` than this ask for a quick answer, and get no neighbours.
    starts_with_neighbours: int = 5
    # Of the optima with the groups pooled, so many are tried with the groups apart. The rest are far costlier.
    most_pooled_optima: int = 4
    # So many of the best optima exchange the policies of single groups. The pairs grow with the square.
    most_crossed_optima: int = 3
    # No start begins after so many iterations, or so much work. Only landscapes without end get there.
    exploring_iterations: int = 1200
    exploring_work: int = 300_000_000
    # After this share of a time limit, the best candidate is finished before any more are sought.
    exploring_time: float = 0.4

    # --- One descent at the low order
    # The mesh, in multiples of the least that resolves the epidemic. It ranks optima to about half a per cent.
    exploring_fineness: float = 3.0
    # It is made anew once the epidemic has moved to where the local error is so many times as large.
    remeshing_threshold: float = 4.0
    # The width over which kinks are rounded.
    smoothing: float = 0.02
    # The first barrier parameter. The cold one lifts a rate of zero, which would undo a neighbour's move.
    cold_barrier: float = 1e-2
    relaxing_barrier: float = 1e-3
    neighbour_barrier: float = 1e-4
    # The last barrier parameter and the violation that may remain, both below the error of the low order.
    explored_barrier: float = 1e-5
    exploring_feasibility: float = 1e-3
    # That error itself, and so the least change of J that counts there.
    explored_error: float = 1e-3
    descent_iterations: int = 150
    # A descent stops within this squared distance of a known optimum, as a share of that optimum's own from the
    # recommended policy. In that distance no lever weighs less than this share of the heaviest.
    same_basin: float = 1e-2
    least_lever_weight: float = 1e-3
    # Optima are one if their costs so far never differ by more than this, and their prevalence by this of its peak.
    same_costs: float = 1e-2
    same_epidemic: float = 0.2
    # The policy is relaxed if another minimum of H would gain this much. The low order's own error is below it.
    worth_relaxing: float = 1e-2

    # --- One solve at order 8
    # The first barrier parameter is the last pass's error, within these. A larger one forgets the warm start.
    least_warm_barrier: float = 1e-6
    most_warm_barrier: float = 1e-4
    # Stiffer limits jam the steps where several of them meet, as on a cap.
    finishing_softness: float = 1e-7
    finishing_iterations: int = 100
    # An iteration that fails is tried again with so many times its proximal weight, up to this weight. It goes on
    # from where it was if the residual there is below the last number.
    firm_factor: float = 30.0
    firm_proximal: float = 1.0
    usable_residual: float = 1e-2
    # IPOPT gets so many to remove a residual that is left. Where it needs more, the problem is degenerate.
    polishing_iterations: int = 25
    # Beyond this width of the band, IPOPT's sparse factorisation is the faster.
    widest_band: int = 450
    # The price of a breach of complementarity starts low, since a high one slows the iteration.
    first_penalty: float = 30.0
    penalty_growth: float = 10.0
    last_penalty: float = 1e7

    # --- The fixed point
    # A descent ends when minimising H would gain this, which is far below the error of the low order.
    explored_gain: float = 1e-5
    # At order 8 a lever may be off by this share of what it is allowed, and a solve gets so many rounds.
    residual_share: float = 0.25
    finishing_rounds: int = 300
    # It is repeated at most so often with the switches between bounds moved to where it wants them.
    switch_moves: int = 4
    # The answer gets so many more to cut its residual by this factor, so that a comparison shows the mesh's error.
    polishing_rounds: int = 5
    polishing_factor: float = 1e-2
    # Until it has an optimum, it gets this much work and this share of a time limit. The rest is its fallback's.
    fixed_point_work: int = 600_000_000
    fixed_point_time: float = 0.5
    # With a fallback to come, a search gives up once its first starts or its best candidate have failed.
    has_fallback: bool = False

    # --- Passes
    # Order 8 needs half as many intervals as the low order.
    finishing_fineness: float = 1.5
    # The proximal weight at first, its factor from pass to pass, and the share of the error that makes it fall.
    first_proximal: float = 0.1
    proximal_factor: float = 10.0
    held_back_share: float = 0.1
    # Refinement gives up after so many passes in all, or so many that do not halve the error.
    most_passes: int = 30
    patience: int = 8
    # If the certificate disagrees with the estimate, refinement goes on for these shares of the tolerance.
    tighter: tuple[float, ...] = (0.1, 0.01)
    # For a given policy: the first mesh, the one to try if it has no equilibrium, and the most passes.
    evaluating_fineness: float = 2.0
    rescuing_fineness: float = 8.0
    evaluating_passes: int = 12

    # --- The next mesh
    # What each kind of error may be, in tolerances. The certificate allows a limit 10. Doses get nearly all of that,
    # since they follow the levers, whose kinks a cubic overshoots.
    cost_allowance: float = 0.5
    state_allowance: float = 2.0
    cap_allowance: float = 2.0
    dose_allowance: float = 9.0
    # An error of a lever costs only its square. It may be this multiple of the tolerance's root, and is not pursued in
    # intervals below this share of the horizon.
    lever_allowance: float = 0.02
    lever_resolution: float = 0.02
    # The answer moves when the mesh is refined, so intervals that use this share of their allowance are cut along.
    nearly_too_much: float = 0.6
    # A peak that touches a cap gets so many cuts a side, close enough to overshoot so many times less than it may.
    touch_cuts: int = 8
    touch_margin: float = 4.0
    # A node within this share of its interval from a jump is moved there, so that no sliver is left.
    near_a_jump: float = 0.3

    # --- Mixtures and their rounding
    # A pass relaxes the policy if H could gain so many tolerances, half of that at another minimum, and if that is
    # this share of its error. Intervals that gain less than this share of the most are left as they are.
    relaxing_gain: float = 0.4
    relaxing_share: float = 0.03
    least_gain_share: float = 1e-3
    # H is concave on the way if it lies this share of the gain above its chord. A parabola does so by a quarter.
    least_concavity: float = 0.1
    # A new component starts with this share, so that it barely disturbs the states.
    first_share: float = 1e-2
    # Each further component doubles the cost of an iteration.
    most_admixtures: int = 3
    # Components that are closer than this are one.
    apart: float = 0.03
    # A mixture on less than this share of the horizon is a jump that has yet to find its place.
    least_mixed_share: float = 1e-3
    # The relaxed solution must be accurate to so many tolerances. It gets this much more work to meet the tolerance.
    relaxed_tolerance: float = 100.0
    relaxed_work: int = 200_000_000
    # The first policy has so many cycles, or up to the other number if that brings it within this of the relaxed J.
    first_cycles: int = 30
    most_first_cycles: int = 100
    first_cycles_gap: float = 0.01
    # The proximal weight for their switching times. With less, pulses drift into each other.
    pulse_proximal: float = 0.03
    # Its steps go on while each leaves less than this share of the gain, which more cycles would not remove.
    pulse_progress: float = 0.7
    # About what optimising those times changes J by.
    rounding_error: float = 1e-5
    # The most cycles that are used to meet the tolerance, which takes about a minute.
    most_cycles: int = 2000
    # The cycles are chosen to leave this share of the tolerance to gain, at most so often, until this share is left.
    cycles_aim: float = 0.3
    most_roundings: int = 5
    cycles_enough: float = 0.45

    # --- Which candidates are finished
    # The work for the first optimum. It only ends a solve that has no time limit and gets nowhere.
    best_work: int = 30_000_000_000
    # Candidates within this share of the best may yet beat it, and share this much work.
    contender_margin: float = 0.03
    contender_work: int = 300_000_000
    # The others share this much, and are only reported.
    runner_up_work: int = 30_000_000
    runner_up_tolerance: float = 1e-4
    # A cost counts as lower if it is so by this many times its estimated error.
    error_bars: float = 3.0
    # How far the levers step off a saddle.
    off_the_saddle: float = 0.05

    # --- Draws
    # Many are explored by one from each of so many strata. An optimum of those may cost this much more than their best,
    # and still be the best for all.
    strata: int = 4
    sampling_margin: float = 0.3
    # IPOPT's factors grow faster than the draws. With more than so many it is not used.
    most_draws_for_ipopt: int = 20
    # The dense matrix of so many shared unknowns takes 300 MB, and seconds to factorise.
    widest_border: int = 6000

    # --- Tiers
    # At the low order, a sequence is out if it costs this share more than the best, or breaks a limit by this share.
    tier_margin: float = 0.01
    tier_violation: float = 0.02
    # Beyond its first local optimum, the search tries so many sequences, and so many neighbourhoods' worth more.
    tier_trials: int = 80
    tier_neighbourhoods: int = 3
    # So many of the best are compared precisely, whether they are neighbours or not.
    tier_contenders: int = 10

    def most_explored_draws(self, caps: int) -> int:
        """As many as could stand for more: the strata, one for a tail, and one for each limit."""
        return self.strata + caps + 2

    def before_a_fallback(self) -> "Settings":
        """For the fixed point."""
        exploring_time = self.fixed_point_time * self.exploring_time
        return replace(self, best_work=self.fixed_point_work, exploring_time=exploring_time, has_fallback=True)


SETTINGS = Settings()
