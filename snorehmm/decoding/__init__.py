"""From blocks of sound to segments: emission scores, Viterbi, and the verifier."""
