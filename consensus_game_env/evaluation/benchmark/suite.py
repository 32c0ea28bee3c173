"""These are the games of each suite and track. A change to either takes a new version."""

from typing import Literal, NamedTuple, get_args

SEED = 0
Track = Literal["classic", "contested", "limited", "transfer", "battery", "hidden"]
TRACKS: tuple[Track, ...] = get_args(Track)


class SuiteGame(NamedTuple):
    track: Track
    reference: str
    """This is the name of the policy that scores 1."""
    episodes: int
    quick_episodes: int = 0
    """With 0 episodes, the game is left out of the quick form."""


SUITES = {
    "v1": {
        "house": SuiteGame("classic", "certified", 256),
        "abilene": SuiteGame("classic", "certified", 256, 64),
        "florentine": SuiteGame("classic", "certified", 256),
        "geant": SuiteGame("classic", "certified", 64, 16),
        "polska": SuiteGame("classic", "certified", 64, 32),
        "atlanta": SuiteGame("classic", "certified", 64),
        "nsfnet": SuiteGame("classic", "certified", 64),
        "house-contested": SuiteGame("contested", "optimal", 64, 16),
        "abilene-contested": SuiteGame("contested", "mixed", 64),
        "petersen": SuiteGame("contested", "mixed", 64, 8),
        "ladder": SuiteGame("contested", "mixed", 64),
        "pioro40": SuiteGame("contested", "mixed", 32),
        "abilene-noisy": SuiteGame("limited", "planner", 64, 8),
        "geant-sparse": SuiteGame("limited", "planner", 32),
    },
    "v2": {
        "house": SuiteGame("classic", "certified", 128),
        "abilene": SuiteGame("classic", "certified", 128, 32),
        "florentine": SuiteGame("classic", "certified", 128),
        "geant": SuiteGame("classic", "certified", 64),
        "polska": SuiteGame("classic", "certified", 64, 32),
        "atlanta": SuiteGame("classic", "certified", 64),
        "nsfnet": SuiteGame("classic", "certified", 64),
        "house-contested": SuiteGame("contested", "optimal", 32, 8),
        "abilene-contested": SuiteGame("contested", "nash", 32),
        "petersen": SuiteGame("contested", "nash", 32, 8),
        "ladder": SuiteGame("contested", "nash", 32),
        "pioro40": SuiteGame("contested", "nash", 16),
        "abilene-noisy": SuiteGame("limited", "planner", 32, 8),
        "geant-sparse": SuiteGame("limited", "planner", 8),
    },
}
_ONLY_IN_TRACKS = {
    "polska-contested": SuiteGame("transfer", "nash", 32, 8),
    "atlanta-contested": SuiteGame("transfer", "nash", 32),
    "frucht": SuiteGame("transfer", "nash", 32),
    "house-battery": SuiteGame("battery", "optimal", 32, 8),
    "abilene-timing": SuiteGame("battery", "planner", 16),
    "abilene-recovery": SuiteGame("battery", "nash", 32),
    # The figures of these games are expectations over all initial states, so one episode is enough.
    "diamond-hidden": SuiteGame("hidden", "optimal", 1, 1),
    "house-hidden": SuiteGame("hidden", "optimal", 1),
    "wheel-hidden": SuiteGame("hidden", "optimal", 1),
}


class Suite(NamedTuple):
    """Names one version of the suite, or one track of it, in its full or its quick form."""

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
    def entries(self) -> dict[str, SuiteGame]:
        """The entry of every game that this version scores, in any track."""
        return SUITES[self.version] | (_ONLY_IN_TRACKS if self.version == "v2" else {})

    @property
    def games(self) -> list[str]:
        own = [name for name, entry in self.entries.items() if entry.track == self.track]
        return [name for name in own or SUITES[self.version] if self.episodes(name)]

    def entry(self, name: str) -> SuiteGame:
        return self.entries[name]

    def episodes(self, name: str) -> int:
        return self.entry(name).quick_episodes if self.quick else self.entry(name).episodes

    def label(self, games: list[str]) -> str:
        """Return the label for a run on these games.

        Only results with equal labels can be compared.
        """
        only = "" if games == self.games else f": only {', '.join(games)}"
        track = "" if self.track is None else f", {self.track} track"
        return self.version + track + ", quick" * self.quick + only
