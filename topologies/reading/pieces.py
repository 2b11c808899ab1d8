"""Finds the pieces of a network that no link ever joins, and words the warning about them."""

from collections.abc import Iterable, Sequence

_MOST_PIECES, _MOST_NODES = 12, 3


def find_pieces(nodes: Iterable[int], links: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Some nodes in groups that links join, by way of any nodes and in either direction."""
    leader: dict[int, int] = {}

    def find(node: int) -> int:
        while (above := leader.get(node, node)) != node:
            leader[node] = leader.get(above, above)
            node = leader[node]
        return node

    for a, b in links:
        leader[find(a)] = find(b)
    pieces: dict[int, list[int]] = {}
    for node in nodes:
        pieces.setdefault(find(node), []).append(node)
    return sorted(pieces.values(), key=len, reverse=True)


def spoken_pieces(pieces: Sequence[Sequence[int]], names: Sequence[str]) -> str:
    """The sentence that counts the pieces, and names a few nodes of each."""
    shown = [
        ", ".join(names[node] for node in piece[:_MOST_NODES])
        + (f" and {len(piece) - _MOST_NODES:,} more" if len(piece) > _MOST_NODES else "")
        for piece in pieces[:_MOST_PIECES]
    ]
    if len(pieces) > _MOST_PIECES:
        shown.append(f"and {len(pieces) - _MOST_PIECES:,} more pieces")
    count = f"the network is in {len(pieces):,} pieces that no link joins in the modelled time"
    return f"{count}: {'; '.join(shown)}."
