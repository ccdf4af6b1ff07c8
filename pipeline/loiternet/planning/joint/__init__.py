"""The joint planner chooses circles, phases and routes together. docs/joint.md has the method.

In the order in which a plan passes through them:

    layout      what is searched over: circles and a relay tree, in units of the search's own
    search      good layouts, by restarts and basin hopping. `moves` proposes each one to try
    tree        who relays to whom, for given circles. `spares` adds links for a second way
    descent     moves the circles downhill on `penalty`, over the thinned sensors of `cloud`
    timing      gives a layout phases and slots, by `schedule`, `phases` and `mesh`
    polish      the exact last step, on all sensors
    planner     puts those steps together, and verifies the result
"""
