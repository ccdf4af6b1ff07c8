# Only your own planners, paired field by field with the results that ship with loiternet.
defaults:
  - paper
  - _self_

published: true
schemes: []
