"""Shared parts of algorithms: variation, ranking, regions and schedules."""
