"""The joint planner chooses circles, phases and routes together. docs/joint.md has the method.

In the order in which a plan passes through them:

    layout      what is searched over: circles and a relay tree, in units of the search's own
    search      good layouts, by restarts and basin hopping. `moves` proposes each one to try
    tree        who relays to whom, for given circles. `spares` adds links for a second way
    descent     moves the circles downhill on `penalty`, by `lbfgs`. It sees the sensors as
                `samples` thins them into a `cloud`, and each timed link at its `corners`
    timing      gives a layout phases and slots, by `schedule`, `phases` and `mesh`
    finish      makes a plan of it, with `polish` as the exact last step on all sensors
    planner     puts those steps together, beginning with the *survey*, and verifies the result
"""
