"""Print kep_solver's maximum for pool.json under the model named, and its CPU seconds."""

import json
import os
import sys

from kep_solver import fileio, model, programme

instance = fileio.read_json("pool.json")
before = sum(os.times()[:4])  # with the solver, which is a child process
peer = programme.Programme(
    [model.TransplantCount()],
    maxCycleLength=3,
    maxChainLength=3,  # it counts a chain's donors
    description="",
    full_details=False,
    model=getattr(model, sys.argv[1]),
)
solution, _ = peer.solve_single(instance)
seconds = sum(os.times()[:4]) - before
vertices = [vertex for chosen in solution.selected for vertex in chosen.exchange.vertices]
print(json.dumps([sum(not vertex.isNdd() for vertex in vertices), seconds]))
