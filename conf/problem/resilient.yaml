# The rules of `robust`, those of `traffic` with 16 bytes, and any one UAV may be absent.
tolerance:
  timing_s: 1.0
  position_m: 5.0
  wind_m_s: 0.0
  lost_uavs: 1
traffic:
  reading_bytes: 16
  upload_s: 0.01
radio:
  goodput_bit_s: 5000000.0
  interference_range_m: twice_link_range
  sink_height_m: 0.0
