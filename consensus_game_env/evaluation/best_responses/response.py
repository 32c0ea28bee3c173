"""A `BestResponse` holds the figure that was found, with its kind and its interval."""

from dataclasses import dataclass
from typing import Literal, get_args

from consensus_game_env.formats.text import encodable, outwards, printable
from consensus_game_env.game.types import Floats, Role

Kind = Literal["exact", "bound", "estimate"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True, eq=False, repr=False)
class BestResponse:
    """What a role can get against a given opponent, on the given initial states.

    Attributes:
        role: The role that responds.
        costs: (episodes,) J from each initial state.
        kind: "exact" if nothing was sampled or left out. "bound" if `value` can surely be reached,
            so that the true value is at least this for the attacker, and at most this for the
            defender. "estimate" if the opponent's play was sampled.
        interval: The range in which the true mean J lies: surely, or with 95% confidence for an
            estimate.
        by_search: Whether only some responses were tried. The far end of `interval` is then a limit
            that no play at all can pass.
        responder: The name of the strongest policy that was tried.
        margin: Half the width of the 95% interval of `value` itself; 0 unless it is an estimate.
        opponent: The name of the policy that was responded to.
        values: The values that the exploiter used: "fitted" to this game, "general", a "quick fit"
            or "mean weights", which is the cost to go if both roles moved at random. None where
            no exploiter ran.
    """

    role: Role
    costs: Floats
    kind: Kind
    interval: tuple[float, float]
    by_search: bool = False
    responder: str | None = None
    margin: float = 0.0
    opponent: str | None = None
    values: str | None = None

    @property
    def value(self) -> float:
        """The mean J over the initial states."""
        return float(self.costs.mean())

    @property
    def exact(self) -> bool:
        """Whether `kind` is "exact"."""
        return self.kind == "exact"

    def __repr__(self) -> str:
        (low, high), is_attacker = self.interval, self.role == "attacker"
        sign, side = ("≥", "lower") if is_attacker else ("≤", "upper")
        if self.exact:
            figure = f"= {self.value:.6g} (exact)"
        elif self.kind == "bound":
            how = "by search" if self.by_search else f"surely from {low:.6g} to {high:.6g}"
            figure = f"{sign} {self.value:.6g} ({side} bound, {how})"
        else:
            how = "estimate of what search reaches" if self.by_search else "estimate"
            figure = f"≈ {self.value:.6g} ({how}{with_interval(self.value, self.margin)})"
        text = f"Best {self.role}: J {figure}"
        text += f", against {printable(self.opponent)}" if self.opponent else ""
        if self.by_search and is_attacker:
            text += f"\nProved upper bound: {outwards(low, high)[1]}"
        if self.values is not None:
            text += f"\n{exploiter_text(self.values)}"
        return encodable(text)


def exploiter_text(values: str) -> str:
    return f"The exploiter's values: {values}"


def with_interval(value: float, margin: float) -> str:
    return f"; 95% interval {value - margin:.4g} to {value + margin:.4g}" if margin else ""
