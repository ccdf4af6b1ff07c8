"""Around a planner of one fleet size: the smallest fleet, the best period, and why there is none.

job         the whole request: the smallest fleet, the best period, and a long last search
sizing      `smallest_fleet` is one loop over the sizes, and `best_period` one over the periods
attempts    plans one size, with the user's margins and in whole metres where those are needed
estimate    from the geometry alone: a size below which no plan exists, and a *sketch* of
            circles that cover the sensors, with relays between them, to begin from
diagnosis   if all attempts fail, looks for a setting that gives a plan
"""
