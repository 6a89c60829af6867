"""The name under which `api` tells a measured channel's analysis from the others."""

from sdmmon.pipeline.analysis import ChannelAnalysis

__all__ = ["ChannelAnalysis"]
