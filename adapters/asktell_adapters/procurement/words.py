"""A hospital's recommended plan in plain words, for the terminal and the report alike."""

import math

from asktell.errors import counted
from asktell_adapters.report.wording import money
from asktell_evaluators.procurement.advice import Advice
from asktell_evaluators.procurement.hospital import Hospital

WORTH_A_WORD = 0.005  # a share of an effect


def headline(hospital: Hospital, advice: Advice) -> str:
    cost, budget = (
        money(amount, hospital.currency) for amount in (advice.plans[advice.recommended].cost, hospital.budget)
    )
    return f"Order plan {advice.recommended + 1}, for {cost} of the budget of {budget}."


def reasons(hospital: Hospital, advice: Advice) -> list[str]:
    plan, at_high = advice.plans[advice.recommended], advice.at_high[advice.recommended]
    expected, high = int(hospital.expected.sum()), int(hospital.high.sum())
    period = f"patients expected in the next {hospital.days:g} days"
    if plan.turned_away:
        first = f"It turns away {plan.turned_away:,} of the {expected:,} {period}: the fewest of any plan found."
    else:
        first = f"It treats all {expected:,} {period}."
    if at_high.turned_away:
        first += f" If every disease is at its high estimate, it turns away {at_high.turned_away:,} of {high:,}."
    elif high > expected:
        first += f" Its reserve covers all {high:,} who come if every disease is at its high estimate."
    return [first, *_price_of_safety(advice)]


def _price_of_safety(advice: Advice) -> list[str]:
    """The plan with more treatment effect and no less for the epidemic, that turns the fewest of the expected away."""
    ours = advice.plans[advice.recommended]
    words = []
    rivals = [
        (plan.turned_away, -plan.treatment, row)
        for row, plan in enumerate(advice.plans)
        if plan.epidemic >= ours.epidemic and plan.treatment > (1 + WORTH_A_WORD) * ours.treatment > 0
    ]
    if rivals:
        row = min(rivals)[2]
        rival, at_high = advice.plans[row], advice.at_high[row]
        turned_away = f"{rival.turned_away:,} of the expected patients, and " if rival.turned_away else ""
        words.append(
            f"Safety has a price. Plan {row + 1} buys better supplies instead, for "
            f"{rival.treatment / ours.treatment - 1:.0%} more treatment effect, but turns away "
            f"{turned_away}{counted(at_high.turned_away, 'patient')} at the high estimates."
        )
    return words


def cautions(hospital: Hospital, advice: Advice, direct: bool) -> list[str]:
    safe = advice.cheapest_safe
    if not advice.at_high[advice.recommended].turned_away:
        return []
    if safe.feasible:
        return (
            []
            if direct
            else ["The budget could cover `high`. This search does not look for such plans; the default does."]
        )
    needs = f"a budget of {money(math.ceil(safe.cost), hospital.currency)}"
    if safe.volume > hospital.storage:
        storage = f"storage of {math.ceil(safe.volume):,}"
        needs = storage if safe.cost <= hospital.budget else f"{needs} and {storage}"
    limit = "budget" if safe.cost > hospital.budget else "storage"
    return [f"The {limit} cannot cover every disease at its high estimate. That would take {needs}."]


def assumptions(hospital: Hospital) -> list[str]:
    common = [f"{int(cases[:-1].sum()):,}" for cases in (hospital.expected, hospital.low, hospital.high)]
    return [
        f"The order arrives before the first patient, and nothing more comes for {hospital.days:g} days.",
        "{} patients are expected with common diseases; the low estimates sum to {}, and the high to {}.".format(
            *common
        ),
        f"The epidemic brings {counted(int(hospital.expected[-1]), 'suspected case')}, worked out from the high "
        "estimates. The reserve does not cover more; `asktell procurement score --epidemic 2` shows what then happens.",
        "Patients arrive evenly through the period, and each gets the most effective supply that is left.",
        "Once an item that a disease needs has run out, its patients are turned away.",
        "Effects and weights are the hospital's own scores, from its tables.",
    ]
