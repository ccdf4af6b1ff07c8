# 100 bytes from each sensor in each lap, on one radio channel, to a sink on the ground.
traffic:
  reading_bytes: 100
  upload_s: 0.01
radio:
  goodput_bit_s: 5000000.0
  interference_range_m: twice_link_range
  sink_height_m: 0.0
