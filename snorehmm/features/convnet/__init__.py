"""Small convolutional nets over frames, as a list of layers. They know nothing of sound."""
