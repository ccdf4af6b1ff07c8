c1: 0.000926
c2: 2250.0
airframe: null
min_radius_m: 40.0
# The paper states no limits. These admit every circle of its study (155 m in 20 s is 48.7 m/s
# at 57 degrees), and stop the search for the smallest fleet from flying at any speed at all.
min_speed_m_s: 0.0
max_speed_m_s: 60.0
max_bank_deg: 65.0
battery_j: 352890.0
battery_reserve: 0.0
battery_spread: 0.2
