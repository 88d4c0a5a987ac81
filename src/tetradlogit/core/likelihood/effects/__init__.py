"""The node effects given the slopes, and the averages that rest on them."""
