"""`track` as a pipeline for the samples, with the processor learning beside it."""

from unhum.hdl.track.pipeline.core import PipelinedTrack

__all__ = ["PipelinedTrack"]
