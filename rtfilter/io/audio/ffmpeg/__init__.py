"""M4A, video and whatever else libsndfile cannot read or write, through ffmpeg and ffprobe.

They run as processes, so that neither their licence nor a decoder's crash reaches rtfilter.
"""
