"""The settings in an AC-3 or E-AC-3 frame that decide how loud a player makes it (ATSC A/52)."""

_SYNC = b"\x0b\x77"
_HEADER_BYTES = 8
_LAST_AC3_VERSION = 10
_STEREO = 2
# Down-mix gains by their code. The last of each is reserved, and is read as the middle one.
_CENTRE_GAINS = (0.707, 0.595, 0.5, 0.595)
_SURROUND_GAINS = (0.707, 0.5, 0.0, 0.5)


def settings(frame: bytes) -> dict[str, float]:
    """Under the names that ffmpeg's encoder takes."""
    if len(frame) < _HEADER_BYTES or not frame.startswith(_SYNC):
        return {}
    header, position = int.from_bytes(frame[:_HEADER_BYTES]), 45

    def take(count: int) -> int:
        nonlocal position
        position += count
        return header >> 8 * _HEADER_BYTES - position & (1 << count) - 1

    found: dict[str, float] = {}
    if frame[5] >> 3 <= _LAST_AC3_VERSION:
        take(3)  # the kind of service
        channel_mode = take(3)
        if channel_mode & 1 and channel_mode != 1:
            found["center_mixlev"] = _CENTRE_GAINS[take(2)]
        if channel_mode & 4:
            found["surround_mixlev"] = _SURROUND_GAINS[take(2)]
        if channel_mode == _STEREO:
            found["dsur_mode"] = take(2) % 3
        take(1)  # whether there is an LFE channel
    return found | {"dialnorm": -(take(5) or 31)}
