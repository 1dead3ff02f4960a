"""Makes the gallery's pictures one by one, in the order in which they are wanted."""

from collections.abc import Callable, Sequence
from functools import partial

from shellfish_app.pictures.thumbnails import Triptych, triptych
from shellfish_app.state import State
from shellfish_core.params import Params
from shellfish_core.workspace.keys import HaloKey

# A halo, and the parameters of a shell.
Tile = tuple[HaloKey, Params]


class TileMaker:
    """Makes the wanted tiles. Each is delivered once, and again only if it was dropped since."""

    def __init__(self, state: State, deliver: Callable[[Tile, Triptych], None]) -> None:
        self._engine, self._jobs, self._deliver = state.engine, state.new_queue(), deliver
        self._wanted: Sequence[Tile] = ()
        self._delivered: set[Tile] = set()
        self._making: Tile | None = None
        self._orbiting = state.orbiting
        state.follow("review", lambda: self._switch(state.orbiting), "orbiting")

    def want(self, tiles: Sequence[Tile]) -> None:
        self._wanted = tiles
        self._delivered &= set(tiles)
        self._advance()

    def pause(self) -> None:
        self._making = None
        self._jobs.cancel()

    def _switch(self, orbiting: bool) -> None:
        """Make every wanted tile again, with the other matter."""
        self._orbiting, self._making = orbiting, None
        self._delivered.clear()
        self._advance()

    def _advance(self) -> None:
        tile = next((tile for tile in self._wanted if tile not in self._delivered), None)
        if tile is None:
            self.pause()
        elif tile != self._making:
            self._making = tile
            self._jobs.submit(
                partial(triptych, self._engine, *tile, orbiting=self._orbiting),
                partial(self._finish, tile),
                lambda message: self._finish(tile, Triptych(error=message)),
            )

    def _finish(self, tile: Tile, picture: Triptych) -> None:
        self._making = None
        self._delivered.add(tile)
        self._deliver(tile, picture)
        self._advance()
