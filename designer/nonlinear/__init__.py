"""Simulation of loops with limits, stops, dampers or a sampling controller."""
