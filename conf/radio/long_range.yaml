# ILLUSTRATIVE: a made-up uplink at 868 MHz that reaches about 2 km from a height of 100 m, and a
# mesh of 1 km. Put in the figures of your own radios before you rely on a plan.
# A study flies at the channel's best altitude, which is kilometres up: set altitude_m there.
defaults:
  - paper
  - _self_

link_range_m: 1000.0
max_path_loss_db: 117.0
carrier_hz: 868000000.0
