"""The allocation rules, one patient at a time, in plain Python."""

import math


def km(a, b):
    (lat1, lon1), (lat2, lon2) = map(math.radians, a), map(math.radians, b)
    h = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * math.asin(math.sqrt(h))


def journeys(region):
    """For each incident: minutes by road and by air to every hospital, and the nearest depot."""
    travel, hospitals, depots = region.travel, region.hospital_positions.tolist(), region.depot_positions.tolist()
    for index, scene in enumerate(region.incident_positions.tolist()):
        distances = [km(scene, hospital) for hospital in hospitals]
        road = [60 * travel.detour * d / travel.road_kmh for d in distances]
        if region.road_minutes is not None:
            road = region.road_minutes[index].tolist()
        out, depot = min(((km(scene, base), d) for d, base in enumerate(depots)), default=(math.inf, None))
        yield road, [travel.air_overhead + 60 * (out + d) / travel.air_kmh for d in distances], depot


def allocate(region, levels, known_journeys):
    """For a design with at least one top-level hospital."""
    levels, limit = list(map(int, levels)), region.time_limit
    minutes, exceptions, cases, flights = 0.0, 0.0, [0.0] * len(levels), [0.0] * len(region.depots)
    late = 0.0
    for (road, air, depot), weights in zip(known_journeys, region.patients.tolist(), strict=True):
        for need, weight in enumerate(weights):
            if not weight:
                continue
            capable = [h for h, level in enumerate(levels) if level <= need]
            hospital = min(capable, key=road.__getitem__)
            time, flown = road[hospital], False
            if time > limit and air[by_air := min(capable, key=air.__getitem__)] < time:
                hospital, time, flown = by_air, air[by_air], True
            late += weight * (time > limit)
            if need == 0 and time > limit:
                quicker = [h for h, level in enumerate(levels) if 0 < level < len(weights) and road[h] < time]
                if quicker:
                    hospital = min(quicker, key=road.__getitem__)
                    time, flown = road[hospital], False
                    exceptions += weight
            minutes += weight * time
            cases[hospital] += weight
            if flown:
                flights[depot] += weight
    return minutes, exceptions, cases, flights, late
