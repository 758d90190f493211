"""Filter one frame of a stream: alone, or with the values of a reference."""

from collections.abc import Callable
from dataclasses import replace

from sunkit_enhance._io.render import picture_range, plain_pixels

from .call import Call, Run
from .declaration import Background
from .quality import Quality, assess, recorded_fault
from .reference import Reference
from .stream import GetItem, Item

FITTED_ALONE = "it was fitted alone, as all the frames that were tried for a reference are dark or blank"

GetReference = Callable[[], Reference | None]
GetBackground = Callable[[], Background | None]


def finished(item: Item, run: Run, quality: Quality | None, **sequence: object) -> Item:
    """Filter a frame that is its own reference."""
    image = run.finish(**sequence)
    reference = None if quality is None else Reference.from_run(run, quality)
    return replace(item, image=image, references=(*item.references, reference))


def following(call: Call, get_item: GetItem, get_reference: GetReference, get_background: GetBackground) -> Item:
    reference = get_reference()
    item, run = started(call, get_item(), reference)
    image = run.finish(**background_argument(call, get_background))
    return replace(item, image=image, references=(*item.references, reference))


def started(call: Call, item: Item, reference: Reference | None) -> tuple[Item, Run]:
    """Unwrap a frame, judge it beside the reference, and give it the shared values."""
    run = call.start(item.image)
    if reference is None:
        return item, run
    quality = assess(run.frame)
    if reference.quality.fault_beside(quality):
        return replace(item, notes=(*item.notes, FITTED_ALONE)), run
    reference.impose_on(run, quality)
    fault = earlier_fault(item)
    if not fault and (fault := quality.fault_beside(reference.quality)):
        item = replace(item, notes=(*item.notes, f"it is {fault}, so it takes no part in the other frames' results"))
        run.results["fault"] = fault
    return replace(item, fault=fault), run


def earlier_fault(item: Item) -> str:
    return item.fault or recorded_fault(item.image.meta)


def background_argument(call: Call, get_background: GetBackground) -> dict[str, Background]:
    if call.traits.first_pass is None:
        return {}
    background = get_background()
    if background is None:
        raise ValueError(f"{call.name} has no background, as none of the frames that were tried for it is sound.")
    return {"background_found": background}


def with_picture_range(reference: Reference | None, result: Item) -> Reference | None:
    if reference is None or result.image.smap is not None:
        return reference
    return replace(reference, picture=picture_range(plain_pixels(result.image.data)))
