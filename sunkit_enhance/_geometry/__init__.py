"""Where the Sun and the occulter lie in a frame."""
