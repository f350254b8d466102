"""A hospital's recommended plan in plain words, for the terminal and the report alike."""

import math

import numpy as np

from asktell.errors import counted, listed
from asktell_adapters.report.wording import money
from asktell_evaluators.procurement.accounts import expiring_unused, why_it_stops
from asktell_evaluators.procurement.advice import Advice
from asktell_evaluators.procurement.hospital import Hospital
from asktell_evaluators.procurement.reserve_bound import Gaps
from asktell_evaluators.procurement.service import Service
from asktell_evaluators.procurement.simulation import Outcome, simulate

_NOT_SOUGHT = "This search does not look for such plans; the default does."
WORTH_A_WORD = 0.005  # a share of an effect
MOST_EXPIRING = 10


def percent(share: float) -> str:
    """Never 0% or 100% by rounding."""
    return f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}".replace(".0%", "%")


def how_sure(service: Service) -> str:
    low, high = map(percent, service.interval)
    return (
        f"In {percent(service.share)} of {service.periods:,} random periods, nobody is turned away "
        f"(90% interval: {low} to {high})."
    )


def headline(hospital: Hospital, advice: Advice) -> str:
    cost, budget = (
        money(amount, hospital.currency) for amount in (advice.plans[advice.recommended].cost, hospital.budget)
    )
    share = percent(advice.services[advice.recommended].share)
    order = f"Order plan {advice.recommended + 1}, for {cost} of the budget of {budget}."
    return f"{order} It treats everyone in {share} of periods."


def reasons(hospital: Hospital, advice: Advice) -> list[str]:
    plan, at_high = advice.plans[advice.recommended], advice.at_high[advice.recommended]
    expected, high = int(hospital.expected.sum()), int(hospital.high.sum())
    period = f"patients expected in the next {hospital.days:g} days"
    if plan.turned_away:
        first = f"The plan turns away {plan.turned_away:,} of the {expected:,} {period}: the fewest of any plan found."
    else:
        first = f"The plan treats all {expected:,} {period}."
    if at_high.turned_away:
        first += f" If every disease is at its high estimate, it turns away {at_high.turned_away:,} of {high:,}."
    elif high > expected:
        first += f" Its reserve covers all {high:,} who come if every disease is at its high estimate."
    sure = f"{how_sure(advice.services[advice.recommended])} The aim is {percent(hospital.service)}."
    return [f"{sure} {first}", _how_near(advice.gaps), *_price_of_safety(advice)]


def _how_near(gaps: Gaps) -> str:
    lead, any_reserve = "Its treatment effect is within", "with any reserve for as many patients."
    if gaps.same_peak <= gaps.same_reserve:  # the wider claim then holds the narrower one
        return f"{lead} {percent(gaps.same_peak)} of the best possible {any_reserve}"
    return (
        f"{lead} {percent(gaps.same_reserve)} of the best possible with the same supplies in reserve, "
        f"and within {percent(gaps.same_peak)} {any_reserve}"
    )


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
        losses = f" It turns away {turned_away}{counted(at_high.turned_away, 'patient')} at the high estimates."
        words.append(
            f"Safety has a price. Plan {row + 1} buys better supplies instead, for "
            f"{rival.treatment / ours.treatment - 1:.0%} more treatment effect, but treats everyone in "
            f"{percent(advice.services[row].share)} of periods." + losses * bool(turned_away or at_high.turned_away)
        )
    return words


def cautions(hospital: Hospital, advice: Advice, direct: bool) -> list[str]:
    shortfalls = [*_short_of_high(hospital, advice, direct), *_short_of_service(hospital, advice, direct)]
    return [*shortfalls, *waste(hospital, advice.plans[advice.recommended])]


def waste(hospital: Hospital, plan: Outcome) -> list[str]:
    if not (lost := expiring_unused(hospital, plan)):
        return []
    worth = money(sum(units * hospital.price[supply] for supply, units in lost), hospital.currency)
    amounts = listed((f"{units:,.10g} of {hospital.title(supply)}" for supply, units in lost), MOST_EXPIRING)
    return [f"With {hospital.expected.sum():,} patients, stock worth {worth} will expire unused. In units: {amounts}."]


def _short_of_high(hospital: Hospital, advice: Advice, direct: bool) -> list[str]:
    if not advice.at_high[advice.recommended].turned_away:
        return []
    busiest = hospital.with_cases(hospital.high)
    at_high = simulate(busiest, advice.cheapest_safe.order)
    if at_high.turned_away:
        cause = why_it_stops(busiest, at_high, int(np.argmax(at_high.treated < hospital.high)))
        return [f"No order was found, at any budget, that covers the high estimates: {cause}."]
    if advice.cheapest_safe.feasible:
        return [] if direct else [f"The budget could cover `high`. {_NOT_SOUGHT}"]
    return [_cannot(hospital, advice.cheapest_safe, "cover every disease at its high estimate")]


def _short_of_service(hospital: Hospital, advice: Advice, direct: bool) -> list[str]:
    service, reliable = advice.services[advice.recommended], advice.cheapest_reliable
    aim = f"treat everyone in {percent(hospital.service)} of periods"
    if service.share >= hospital.service:
        return []
    if reliable is None:
        cause = ": stock must last until purchases arrive, and suppliers must sell enough" * bool(
            hospital.restricted.any()
        )
        return [f"No order was found, at any budget, to {aim}{cause}. `asktell procurement score` lists what runs out."]
    if not reliable.feasible:
        return [_cannot(hospital, reliable, aim)]
    if direct:
        return ["The plan falls short of the aim on fresh periods. Raise `service` for a margin."]
    return [f"The budget could {aim}. {_NOT_SOUGHT}"]


def _cannot(hospital: Hospital, plan: Outcome, aim: str) -> str:
    needs = f"a budget of {money(math.ceil(plan.cost), hospital.currency)}"
    if plan.volume > hospital.storage:
        storage = f"storage of {math.ceil(plan.volume):,}"
        needs = storage if plan.cost <= hospital.budget else f"{needs} and {storage}"
    return f"The {'budget' if plan.cost > hospital.budget else 'storage'} cannot {aim}. That would take {needs}."


def assumptions(hospital: Hospital) -> list[str]:
    expected, low, high = (f"{int(cases[:-1].sum()):,}" for cases in (hospital.expected, hospital.low, hospital.high))
    arrival = (
        "Each purchase arrives after its lead time"
        if hospital.lead.any()
        else "The order arrives before the first patient"
    )
    rate = "a rate drawn between its low and high estimates" if hospital.uncertain else "its expected number"
    epidemic = (
        f"The epidemic brings {counted(int(hospital.expected[-1]), 'suspected case')}, worked out from the high "
        "estimates. The reserve covers chance, not a surge; `asktell procurement score --epidemic 2` shows one."
    )
    expiring = (
        f"Within the period, {counted(len(hospital.expiries.hour), 'lot')} will reach the expiry date. The oldest is "
        "used first, and purchases outlast the period."
    )
    return [
        f"{arrival}, and nothing more comes for {hospital.days:g} days.",
        *([expiring] if len(hospital.expiries.hour) else []),
        f"{expected} common cases are expected; the low estimates sum to {low}, and the high to {high}.",
        epidemic if hospital.has_epidemic else "There is no epidemic.",
        f"In a random period, each disease's cases are Poisson about {rate}, independently of the others, and arrive "
        "in a random order. The periods that measure a plan had no part in making it.",
        "For the other figures, patients arrive evenly. Each gets the most effective supply that is left.",
        "Once an item that a disease needs has run out, its patients are turned away for the rest of the period.",
        "Effects and weights are the hospital's own scores, from its tables.",
    ]
