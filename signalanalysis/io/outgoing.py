"""What changes in a recording on its way to any writer."""

from collections.abc import Sequence
from dataclasses import replace

from signalanalysis.core.errors import warn
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.io.identifiers import holds_identifiers, without_identifiers


def renumbered(marks: Sequence[Annotation], recording: Recording, names: Sequence[str]) -> list[Annotation]:
    """Marks that count channels as the recording's source file does, made to count them as `names` does."""
    source = recording.meta.get("file_channels", recording.names)
    places = {old: names.index(name) if name in names else 0 for old, name in enumerate(source)}
    # Channel 0 also stands for no channel in particular.
    if lost := sorted({source[m.channel] for m in marks if m.channel and m.channel in places} - set(names)):
        warn(f"{recording.source}: annotations of {', '.join(lost)} (not written) go to the first channel")
    return [mark._replace(channel=places.get(mark.channel, mark.channel)) for mark in marks]


def with_own_numbering(recording: Recording) -> Recording:
    """The recording with annotations that count its channels as they now stand."""
    marks = renumbered(recording.annotations, recording, recording.names)
    meta = {key: value for key, value in recording.meta.items() if key != "file_channels"}
    return replace(recording, annotations=marks, meta=meta)


def without_patient(recording: Recording) -> Recording:
    """The recording without the patient, whom its annotations and comments may name too."""
    meta = {key: value for key, value in recording.meta.items() if key != "patient"}
    patient = {key: str(value) for key, value in recording.meta.get("patient", {}).items()}
    if not holds_identifiers(recording.meta):
        return replace(recording, meta=meta)
    meta.pop("recorded_at", None)
    if "comments" in meta:
        meta["comments"] = [without_identifiers(str(comment), patient) for comment in meta["comments"]]
    texts = {
        text: without_identifiers(text, patient) for text in {mark.text for mark in recording.annotations}
    }
    marks = [mark._replace(text=texts[mark.text]) for mark in recording.annotations]
    return replace(recording, meta=meta, annotations=marks)
