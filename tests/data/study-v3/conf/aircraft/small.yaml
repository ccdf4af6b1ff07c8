# ILLUSTRATIVE: a made-up 2.5 kg aircraft within ArduPlane's default limits (9-22 m/s, 45 degrees).
# Put in the figures of your own aircraft before you rely on a plan.
c1: null
c2: null
airframe:
  mass_kg: 2.5
  wing_area_m2: 0.5
  aspect_ratio: 8.0
  zero_lift_drag: 0.035
  span_efficiency: 0.8
  propulsion_efficiency: 0.5
  air_density_kg_m3: 1.225
min_radius_m: 30.0
min_speed_m_s: 11.0
max_speed_m_s: 20.0
max_bank_deg: 40.0
battery_j: 266400.0  # 5000 mAh at 14.8 V
battery_reserve: 0.25
battery_spread: 0.2
