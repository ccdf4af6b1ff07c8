defaults:
  - compiled
  - _self_

backend: cvxpy
