"""The joint planner: association, centres, directions, radii, phases and routes together."""
