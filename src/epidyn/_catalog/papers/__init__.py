"""The five source papers. Each module lists a paper's figures as calls of the public functions."""

from epidyn._catalog.papers import bavithra2023, bavithra2024, bavithra2025, dickson2022, premkumar2022
from epidyn._catalog.papers.paper import Paper
from epidyn._errors import InputError, listing, suggestion

_PAPERS = {
    "bavithra2023": bavithra2023.PAPER,
    "bavithra2025": bavithra2025.PAPER,
    "dickson2022": dickson2022.PAPER,
    "bavithra2024": bavithra2024.PAPER,
    "premkumar2022": premkumar2022.PAPER,
}
NAMES = tuple(_PAPERS)


def paper_named(name: str) -> Paper:
    if name not in NAMES:
        raise InputError(f"There is no paper '{name}'.", suggestion(name, NAMES, f"The papers are {listing(NAMES)}."))
    return _PAPERS[name]
