"""Simulation, Monte Carlo studies, and the replication of the paper."""
