"""All the pairs of senders, or a sample of them, summed by Numba kernels without listing a tetrad."""
