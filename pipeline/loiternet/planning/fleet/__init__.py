"""Around a planner of one fleet size: the smallest fleet, the best period, and why there is none.

The search for the smallest fleet goes in four steps, which `job` takes in turn:

1. `estimate` finds, from the geometry alone, a size below which no plan exists, and a *sketch*:
   circles that cover the sensors, with relays between them.
2. `sizing` finds a first plan from the sketch, adding UAVs until there is one. Any plan will do.
3. `sizing` takes UAVs out of that plan and lets the rest make up, in steps that halve on each
   failure. It ends when not even one UAV can go or, for hundreds of UAVs, after a few steps.
4. `job` looks for the best plan of that size.

Only the joint planner can begin from given circles. For any other, steps 2 to 4 are a bisection.
`sizing` then scans the periods if that was asked, and plans a few larger fleets for comparison.
Each try of one size is an *attempt*, made by `attempts`. If all fail, `diagnosis` looks for advice.
"""
