"""Where each key of a spec was stated, for messages."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Origins:
    """Places such as `spec.yaml:7` or `--set`, by dotted key. They play no part in equality."""

    name: str = field(default="spec", compare=False)
    places: dict[str, str] = field(default_factory=dict, compare=False)

    def place(self, key: str) -> str:
        """The place of the key, or else of the nearest map that holds it."""
        while key and key not in self.places:
            key = key.rpartition(".")[0]
        return self.places.get(key, self.name)

    def message(self, key: str, text: str) -> str:
        return f"{self.place(key)} {key}: {text}"
