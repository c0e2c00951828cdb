"""The numbers that steer the fixed-point iteration."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FixedPointSettings:
    on_a_kink: float = 1e-4
    enough_progress: float = 0.25
    penalty_growth: float = 4.0
    least_newton_step: float = 1e-2
    good_contraction: float = 0.3
    most_jacobians: int = 20
    most_jacobians_of_a_trial: int = 3
    state_error: float = 1e-9
    state_error_share: float = 1e-2
    largest_state_error: float = 1e-3
    most_newton_steps: int = 4
    minimised: float = 1e-2
    depth: int = 20
    first_radius: float = 0.3
    settled: float = 0.03
    damping_decay: float = 10.0
    lm: float = 1.0
    accelerated_trials: int = 1
    plain_trials: int = 12
    sufficient_fall: float = 1e-4
    control_stiffness: float = 3.0
    terminal_stiffness: float = 10.0
    kink_width: float = 0.01
    worth_share: float = 0.1
    stiffness: float = 30.0
    cold: float = 0.1
    least_curvature: float = 1e-3
    weightless_curvature: float = 1e-2
    exploring_gain: float = 1e-5
    near: float = 0.02
    reach: float = 10.0
    least_share: float = 1e-7
    dual_steps: int = 6
    dual_trials: int = 4
    dual_agreement: float = 0.01
    soft: float = 1.0
    rescale: float = 3.0
    forget: int = 1
    shrink: float = 4.0
    reuse: float = 0.01
    loose: float = 0.0
    rounds: int = 400
    descent_factor: float = 2.0
    residual: float = 5e-6
