"""An ergodic HMM that emits words on its arcs: a probabilistic network grammar."""
