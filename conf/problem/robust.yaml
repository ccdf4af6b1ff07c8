# Errors of 1 s and 5 m, on one radio channel.
tolerance:
  timing_s: 1.0
  position_m: 5.0
  wind_m_s: 0.0
radio:
  interference_range_m: twice_link_range
