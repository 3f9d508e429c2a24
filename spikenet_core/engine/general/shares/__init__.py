"""A share is one thread's or rank's stretch of the neurons, with the synapses onto them."""
