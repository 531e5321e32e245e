"""Hidden Markov models with Gaussian mixtures, as functions of plain arrays.

A *state* has a mixture. A *unit* is a group of states that one segment passes through. A *node*
is a place in a decoding graph; several nodes may share a state.
"""
