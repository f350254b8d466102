"""A day at the centre of treat-sim, unmodified (Monks and Harper; `pip install treat-sim==3.0.0`)."""

from treat_sim.model import Scenario, single_run

DEMAND = {"usual": 1.0, "busy": 1.25}
MINOR_WAITS = ["01a_triage_wait", "02a_registration_wait", "03a_examination_wait", "04a_treatment_wait(non_trauma)"]
TRAUMA_WAITS = ["01a_triage_wait", "06a_trauma_wait", "07a_treatment_wait(trauma)"]


def simulate(triage, clerks, examination, treatment, trauma, trauma_treatment, day, seed):
    arrivals = Scenario().arrivals
    arrivals["arrival_rate"] *= DEMAND[day]
    centre = Scenario(
        n_triage=triage,
        n_reg=clerks,
        n_exam=examination,
        n_cubicles_1=treatment,
        n_trauma=trauma,
        n_cubicles_2=trauma_treatment,
        arrival_profile=arrivals,
    )
    figures = single_run(centre, random_no_set=seed).iloc[0]
    return {
        "minor_wait": figures[MINOR_WAITS].sum(),
        "trauma_wait": figures[TRAUMA_WAITS].sum(),
        "minor_stay": figures["05_total_time(non-trauma)"],
    }
