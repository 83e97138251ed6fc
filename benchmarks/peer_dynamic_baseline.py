"""Print kep_solver's transplants over all periods of each pool in cases.json, and its CPU seconds.

It draws its own departures and absences.
"""

import json
import os
import random
from pathlib import Path

from kep_solver import entities, model, programme

rounds, attrition, absence, cases = json.loads(Path("cases.json").read_text())
peer = programme.Programme(
    [model.TransplantCount()],
    maxCycleLength=3,
    maxChainLength=0,
    description="",
    full_details=False,
)
rng, totals, seconds = random.Random(1), [], 0.0
for arrivals, arcs in cases:
    pool = entities.DynamicInstance()
    recipients = [entities.Recipient(str(v)) for v in range(len(arrivals))]
    donors = [entities.Donor(str(v)) for v in range(len(arrivals))]
    for recipient, donor, arrival in zip(recipients, donors, arrivals, strict=True):
        donor.recipient = recipient
        recipient.addDonor(donor)
        pool.addRecipient(recipient)
        departure = arrival  # periods count from 0, and this is the first one missed
        while rng.random() > attrition:
            departure += 1
        pool.recipient_arrivals[recipient.id] = arrival - 1
        pool.recipient_departures[recipient.id] = departure
        absent = [period for period in range(rounds) if rng.random() < absence]
        pool.recipient_temporary_departures[recipient.id] = absent
    for tail, head in arcs:
        pool.addTransplant(entities.Transplant(donors[tail], recipients[head], 1.0))
    before = sum(os.times()[:4])  # with the solver, which is a child process
    _, performed = programme.DynamicSimulation(
        lambda *_: peer, rounds, pool, lambda *_: True, lambda _: 0, recourse="None"
    ).run()
    seconds += sum(os.times()[:4]) - before
    totals.append(sum(len(exchange) for period in performed.values() for exchange in period))
print(json.dumps([totals, seconds]))
