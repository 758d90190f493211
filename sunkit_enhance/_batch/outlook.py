"""Say from the headers alone what ``"auto"`` would do with some files."""

from collections.abc import Mapping

from sunkit_enhance._auto.choose import Choice, best_choice
from sunkit_enhance._engine.chain import as_chain
from sunkit_enhance._io.paths import find_files

from .inputs import InputsLike, from_file, places_in, sequences_for


def automatic_choices(paths: InputsLike, shared: Mapping[str, object]) -> list[tuple[Choice, int]]:
    """Give the choice for each sequence, and its number of frames. Each picture is a sequence of its own."""
    inputs, errors = [], []
    for path in find_files(paths):
        try:
            inputs.append(from_file(path))
        except (ValueError, OSError) as error:
            errors.append(error)
    if len(errors) == 1 and not inputs:
        raise errors[0]  # of several files, the run itself reports each
    chain, found = as_chain("auto", shared), []
    for group in sequences_for(chain, inputs):
        for members in [group] if group[0].label.channel else [[one] for one in group]:
            labels = [place.label for place in places_in(members)]
            found.append((best_choice(chain, members[0].kind, labels), len(labels)))
    return found
