"""Audio files: their samples and their metadata.

Headers and tags are parsed here, because libsndfile drops chunks and misreads some headers, and
mutagen is under the GPL.
"""
