timing_s: 0.0
position_m: 0.0
wind_m_s: 0.0
