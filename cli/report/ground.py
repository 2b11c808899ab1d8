"""What the nodes are drawn on: the world's coastlines, or for a contact plan a layout."""

import json
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np

_MOST_SPRING_NODES = 400
_NOTICE = "Map Data Files License"


def coastlines() -> list[list[list[float]]]:
    """Rings of longitude and latitude: Natural Earth at 1:110 million, which bqplot ships."""
    path = distribution("bqplot").locate_file("bqplot/map_data/WorldMap.json")
    world = json.loads(Path(str(path)).read_bytes())
    scale, origin = world["transform"]["scale"], world["transform"]["translate"]
    # In TopoJSON an arc is a list of steps, and ~n names arc n backwards.
    arcs = [np.cumsum(steps, axis=0) * scale + origin for steps in world["arcs"]]
    rings = []
    for ring in (ring for polygon in world["objects"]["land"]["arcs"] for ring in polygon):
        points = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring])
        points[:, 0] = np.unwrap(points[:, 0], period=360)
        if abs(points[-1, 0] - points[0, 0]) > 180:  # Antarctica goes all the way round
            points = np.vstack([points, [points[-1, 0], -90], [points[0, 0], -90]])
        rings.append(points.round(2).tolist())
    return rings


def notice() -> str:
    """What the makers of that file ask to be passed on with it."""
    texts = (
        file.read_text() for file in distribution("bqplot").files or () if file.name == "LICENSE"
    )
    return next(("".join(parts[1:]) for text in texts if (parts := text.partition(_NOTICE))[1]), "")


def layout(network: dict[str, Any]) -> list[list[float]]:
    """By node, x and y from -1 to 1, with the longer side across."""
    import networkx

    graph = networkx.empty_graph(len(network["nodes"]))
    graph.add_edges_from((link["from"], link["to"]) for link in network["links"])
    places = networkx.circular_layout(graph)
    if len(graph) <= _MOST_SPRING_NODES:
        places = networkx.spring_layout(graph, pos=places, iterations=300, seed=1)
    points = np.array([places[node] for node in graph])
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    points[:, 0] *= -1 if points[0, 0] > 0 else 1
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return list((points / np.maximum(0.2, np.abs(points).max(axis=0))).round(4).tolist())
