# For real aircraft that run the exported script. `loiternet check-flight` says what yours need.
timing_s: 0.5
position_m: 5.0
wind_m_s: 3.0
