"""Fitting the GMM-HMMs, from a k-means start through Viterbi or Baum-Welch re-estimation."""
