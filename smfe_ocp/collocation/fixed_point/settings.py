"""The numbers that steer the fixed-point iteration."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FixedPointSettings:
    """States and controls count in their scales. Costs, curvatures and penalties count in J for the whole horizon."""

    # --- The equilibrium
    # The error of the states. A rough one serves a first policy that is far off, and any long step.
    state_error: float = 1e-9
    rough_state_error: float = 1e-3
    # After a step it may be this share of what the step changes.
    state_error_share: float = 1e-2
    # A first step below this is taken unchecked. The old Jacobian is still good for it.
    short_step: float = 0.05
    # Newton's last step may be so many times that error. The cost is corrected for it, which leaves its square.
    last_step: float = 10.0
    # A Jacobian is kept while each step is this share of the last. A step is not cut below the next number.
    good_contraction: float = 0.3
    least_newton_step: float = 1e-2
    # A trial gets few Jacobians, since a shorter step is cheaper than more of them.
    most_jacobians: int = 20
    most_jacobians_of_a_trial: int = 3
    # States this close to the end of their plausible range show that their interval is too wide.
    least_room: float = 5e-3

    # --- The minimiser of H
    # Newton's steps end when the next would add this share to the gain. One is exact unless a bound or kink is met.
    most_newton_steps: int = 8
    minimised: float = 1e-2
    # Where H has risen, a step is cut to within these shares. A stiff penalty can begin very near its start.
    cuts_of_h: tuple[float, float] = (0.01, 0.5)
    # Newton's step back from its end is trusted if it leaves less than this share.
    longest_step_back: float = 0.9
    # A step assumes at least this share of a control's own curvature, and the next number for one without a weight.
    least_curvature: float = 1e-3
    weightless: float = 1e-2

    # --- The update
    # So many old steps accelerate it. With none, the iteration is only damped.
    depth: int = 10
    # The longest first change of a control. That grows with the steps that succeed.
    first_radius: float = 1.0
    # The damping falls by at most this factor a round, since one step shows the curvature in only one direction.
    damping_decay: float = 10.0
    # Armijo's share of the predicted fall, and how often a step is cut.
    sufficient_fall: float = 1e-4
    most_trials: int = 12
    # A cut leaves between these shares of a step, and the last where J has no value.
    cuts: tuple[float, float] = (0.1, 0.5)
    blind_cut: float = 0.25

    # --- The augmented Lagrangian
    # The first penalty of a limit. A stiffer one cuts the steps along a limit that curves.
    penalty: float = 5.0
    # The penalties follow J whenever it has changed by this factor.
    rescaling_factor: float = 3.0
    # At first a kink is rounded over this width. A guess that is closer than the next number rests on it.
    kink_width: float = 0.01
    on_a_kink: float = 1e-4
    # Multipliers are updated once the policy could gain only this share of what the update does.
    settled: float = 0.1
    # Powell's rule: unless a violation falls to this share, its penalty grows by this factor.
    enough_progress: float = 0.25
    penalty_growth: float = 4.0
    # What the limits and kinks are off by, at their prices, may move J by this share of the allowed violation.
    gap_share: float = 0.2

    # --- Limits on the states
    # Those with less room than this are linearised, and that is done anew once a control has moved by the next number.
    near_a_limit: float = 0.02
    barely_moved: float = 0.03
    # With more of them than this, or more entries of their costates, a round takes seconds and the iteration gives up.
    most_limits: int = 800
    most_entries: int = 20_000_000
    # For Newton's step on the dual the penalty is divided by this multiple of the violation, and by no less than this.
    softness: float = 0.1
    least_softness: float = 1e-7
    # Its steps end when they would gain this share of what the step of the policy does.
    dual_steps: int = 6
    dual_error: float = 1e-2
    # The levels of a tail give way so many times as easily as the policy does. With less they take more rounds.
    statics_give: float = 1e3
