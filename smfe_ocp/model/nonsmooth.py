"""The model's kinks: responses clipped to [0, 1], and `min` and `max` in formulas.

Newton's method and the certificate each need them in another form, so the equations ask a Nonsmooth for them.
"""

from collections.abc import Mapping

import casadi as ca

# Rounding must not decide on which side of a kink the derivative is taken.
_MARGIN = 1e-12
_NO_WIDTH = 1e-30


def clipped(raw: ca.SX) -> ca.SX:
    return ca.if_else(raw > 1 + _MARGIN, 1, ca.if_else(raw < -_MARGIN, 0, raw))


def _rounded_ramp(argument: ca.SX, width: ca.SX) -> ca.SX:
    """The softplus function. A few widths from the kink it is exact, so that rounding does not look like an error."""
    width = width + _NO_WIDTH
    return ca.fmax(argument, 0) + width * ca.log1p(ca.exp(-ca.fabs(argument) / width))


class Nonsmooth:
    """Exact kinks, but for the responses that are `given`. `kinks` collects the argument of each ramp."""

    def __init__(self, given: Mapping[str, ca.SX] | None = None) -> None:
        self._given = given or {}
        self.kinks = ca.SX(0, 1)

    def response(self, name: str, raw: ca.SX) -> ca.SX:
        return self._given[name] if name in self._given else self._response(name, raw)

    def ramp(self, argument: ca.SX) -> ca.SX:
        """max(0, argument)."""
        first = self.kinks.numel()
        self.kinks = ca.vertcat(self.kinks, argument)
        return self._ramp(argument, slice(first, self.kinks.numel()))

    def _response(self, name: str, raw: ca.SX) -> ca.SX:
        return clipped(raw)

    def _ramp(self, argument: ca.SX, entries: slice) -> ca.SX:
        return ca.if_else(argument > 0, argument, 0)


class Unclipped(Nonsmooth):
    """The raw responses, as in the paper."""

    def _response(self, name: str, raw: ca.SX) -> ca.SX:
        return raw


class Rounded(Nonsmooth):
    """Clips that are rounded over `smoothing` if that is positive; kinks over that share of their `sizes`.

    The responses are clipped at `reach` beyond [0, 1].
    """

    def __init__(self, sizes: ca.SX, smoothing: ca.SX, reach: ca.SX) -> None:
        super().__init__()
        self._sizes, self._smoothing, self._reach = sizes, smoothing, reach

    def _response(self, name: str, raw: ca.SX) -> ca.SX:
        below, above = -raw - (_MARGIN + self._reach), raw - (1 + _MARGIN + self._reach)
        # A contact level is often exactly 1 without being clipped, so that kink stays sharp.
        excess = ca.fmax(above, 0) if name.startswith("alpha") else _rounded_ramp(above, self._smoothing)
        return raw + _rounded_ramp(below, self._smoothing) - excess

    def _ramp(self, argument: ca.SX, entries: slice) -> ca.SX:
        return _rounded_ramp(argument, self._smoothing * self._sizes[entries])


class Lifted(Rounded):
    """Kinks with unknowns of their own, for an optimum that may rest on one.

    max(0, w) is w + lift, where lift ≥ 0, the `clearance` w + lift ≥ 0, and their product is zero. The product is
    left to a penalty, which is zero at a solution and so biases nothing. `lifts` has the kinks that are lifted:
    `below.` or `above.` and a response's name, or `kinks`. Each lift is the positive part of its entry of `arguments`.
    """

    def __init__(self, sizes: ca.SX, smoothing: ca.SX, reach: ca.SX, lifts: Mapping[str, ca.SX]) -> None:
        super().__init__(sizes, smoothing, reach)
        self._lifts = lifts
        self.clearances = {name: ca.SX.zeros(lift.numel()) for name, lift in lifts.items()}
        self.arguments = {name: ca.SX.zeros(lift.numel()) for name, lift in lifts.items()}

    def _response(self, name: str, raw: ca.SX) -> ca.SX:
        below, above = f"below.{name}", f"above.{name}"
        if below not in self._lifts and above not in self._lifts:
            return super()._response(name, raw)
        response = raw + self._lifts.get(below, 0) - self._lifts.get(above, 0)
        self.clearances |= {key: room for key, room in ((below, response), (above, 1 - response)) if key in self._lifts}
        self.arguments |= {key: beyond for key, beyond in ((below, -raw), (above, raw - 1)) if key in self._lifts}
        return response

    def _ramp(self, argument: ca.SX, entries: slice) -> ca.SX:
        if "kinks" not in self._lifts:
            return super()._ramp(argument, entries)
        self.arguments["kinks"][entries] = -argument / self._sizes[entries]
        self.clearances["kinks"][entries] = argument / self._sizes[entries] + self._lifts["kinks"][entries]
        return self._sizes[entries] * self.clearances["kinks"][entries]


class WithSlopes(Nonsmooth):
    """Exact values with slopes that the caller chooses, since on a kink any from 0 to 1 may be the right one.

    Differentiate first, and pass the result through `resolved`.
    """

    def __init__(self, response_slopes: Mapping[str, ca.SX], kink_slopes: ca.SX) -> None:
        super().__init__()
        self._response_slopes, self._kink_slopes = response_slopes, kink_slopes
        self._offsets: list[tuple[ca.SX, ca.SX]] = []

    def _line(self, argument: ca.SX, value: ca.SX, slope: ca.SX) -> ca.SX:
        offset = ca.SX.sym("offset", argument.numel())
        self._offsets.append((offset, value - slope * argument))
        return offset + slope * argument

    def _response(self, name: str, raw: ca.SX) -> ca.SX:
        return self._line(raw, clipped(raw), self._response_slopes[name])

    def _ramp(self, argument: ca.SX, entries: slice) -> ca.SX:
        return self._line(argument, ca.fmax(argument, 0), self._kink_slopes[entries])

    def resolved(self, expressions: list[ca.SX]) -> list[ca.SX]:
        for offset, value in reversed(self._offsets):  # a later kink may contain an earlier one
            expressions = ca.substitute(expressions, [offset], [value])
        return expressions
