"""The games of each suite and track. A change to either takes a new version."""

from typing import Literal, NamedTuple, get_args

SEED = 0
Track = Literal["classic", "contested", "limited", "transfer"]
TRACKS: tuple[Track, ...] = get_args(Track)


class Entry(NamedTuple):
    track: Track
    reference: str
    """The policy that scores 1."""
    episodes: int
    quick_episodes: int = 0
    """0 leaves the game out of the quick form."""


SUITES = {
    "v1": {
        "house": Entry("classic", "certified", 256),
        "abilene": Entry("classic", "certified", 256, 64),
        "florentine": Entry("classic", "certified", 256),
        "geant": Entry("classic", "certified", 64, 16),
        "polska": Entry("classic", "certified", 64, 32),
        "atlanta": Entry("classic", "certified", 64),
        "nsfnet": Entry("classic", "certified", 64),
        "house-contested": Entry("contested", "optimal", 64, 16),
        "abilene-contested": Entry("contested", "mixed", 64),
        "petersen": Entry("contested", "mixed", 64, 8),
        "ladder": Entry("contested", "mixed", 64),
        "pioro40": Entry("contested", "mixed", 32),
        "abilene-noisy": Entry("limited", "planner", 64, 8),
        "geant-sparse": Entry("limited", "planner", 32),
    },
    "v2": {
        "house": Entry("classic", "certified", 128),
        "abilene": Entry("classic", "certified", 128, 32),
        "florentine": Entry("classic", "certified", 128),
        "geant": Entry("classic", "certified", 64),
        "polska": Entry("classic", "certified", 64, 32),
        "atlanta": Entry("classic", "certified", 64),
        "nsfnet": Entry("classic", "certified", 64),
        "house-contested": Entry("contested", "optimal", 32, 8),
        "abilene-contested": Entry("contested", "nash", 32),
        "petersen": Entry("contested", "nash", 32, 8),
        "ladder": Entry("contested", "nash", 32),
        "pioro40": Entry("contested", "nash", 16),
        "abilene-noisy": Entry("limited", "planner", 32, 8),
        "geant-sparse": Entry("limited", "planner", 8),
    },
}
_ONLY_IN_TRACKS = {
    "polska-contested": Entry("transfer", "nash", 32, 8),
    "atlanta-contested": Entry("transfer", "nash", 32),
    "frucht": Entry("transfer", "nash", 32),
}


class Suite(NamedTuple):
    """One version, or one track of it, in its full or its quick form."""

    version: str
    quick: bool
    track: Track | None = None

    @staticmethod
    def of(label: str) -> "Suite":
        version, *words = label.partition(":")[0].split(", ")
        track = next((each for each in TRACKS if f"{each} track" in words), None)
        return Suite(version, "quick" in words, track)

    @staticmethod
    def games_of(label: str) -> list[str]:
        only = label.partition(": only ")[2]
        return only.split(", ") if only else Suite.of(label).games

    @property
    def entries(self) -> dict[str, Entry]:
        """Of every game that this version scores, in any track."""
        return SUITES[self.version] | (_ONLY_IN_TRACKS if self.version == "v2" else {})

    @property
    def games(self) -> list[str]:
        own = [name for name, entry in self.entries.items() if entry.track == self.track]
        return [name for name in own or SUITES[self.version] if self.episodes(name)]

    def entry(self, name: str) -> Entry:
        return self.entries[name]

    def episodes(self, name: str) -> int:
        return self.entry(name).quick_episodes if self.quick else self.entry(name).episodes

    def label(self, games: list[str]) -> str:
        """Results can be compared only if their labels are equal."""
        only = "" if games == self.games else f": only {', '.join(games)}"
        track = "" if self.track is None else f", {self.track} track"
        return self.version + track + ", quick" * self.quick + only
