"""What a noisy study's result does not show by its figures, in words."""

from asktell.engine.noisy.estimates import runs_to_settle
from asktell.problem.codec import Codec
from asktell.result import Estimates


def about_a_single_draw(codec: Codec) -> str:
    cause = "the evaluator ignores the seed" if codec.seed_name else "every run starts from the same seed"
    return (
        f"no output ever differed between runs of one design. If some should have, check whether {cause}. "
        "Every figure would then rest on a single draw, and the certainty that is stated would not hold."
    )


def runs_for_passed_over(codec: Codec, found: Estimates) -> int | None:
    """About how many more trials would settle the limits of a design that gave way to today's, which meets them."""
    other = found.passed_over
    return runs_to_settle(codec, other) if found.feasible and other and (other.reach[0] > 0).any() else None


def doubts_about(codec: Codec, found: Estimates, evaluations: int) -> list[str]:
    """For a program, which sees neither the terminal's last words nor the report."""
    doubts = [about_a_single_draw(codec)] if found.confirmed and found.never_varied else []
    if found.feasible and (other := found.passed_over):
        more = runs_for_passed_over(codec, found)
        budget = f"A budget of {evaluations + more}" if more else "A larger budget"
        doubts.append(
            f"today's design is recommended only because no other was confirmed. That of trial {other.ids[0]} looks "
            f"better, with {codec.outputs[0]} of {other.outputs[0, 0]:.6g}. {budget} may confirm it."
        )
    return doubts
