"""A design as a filter graph for FFmpeg."""

from rtfilter import routing
from rtfilter.design.paths import signal_paths
from rtfilter.io.designs.export import Chain, Export, exact, runs_as_taps
from rtfilter.io.designs.tables import SECTION_COLUMNS


def ffmpeg_text(export: Export) -> str:
    """A filter graph for -af. If channels differ, each path is a branch, and they are summed."""
    start = f"aformat=sample_fmts=dblp:sample_rates={export.whole_rate('FFmpeg')}"
    if not routing.is_routed(export.filters):
        return ",".join([start, *_ffmpeg_steps(export.filters)]) + "\n"
    paths, count = signal_paths(export.filters), routing.channel_count(export.filters)
    lanes = range(len(paths))
    graph = [f"{start},asplit={len(paths)}" + "".join(f"[in{lane}]" for lane in lanes)]
    for lane, path in enumerate(paths):
        steps = [f"pan=mono|c0=c{path.source}", start, *_ffmpeg_steps(path.chain)]
        graph.append(f"[in{lane}]{','.join(steps)}[out{lane}]")
    terms = ([f"c{n}" for n in lanes if paths[n].target == target] for target in range(count))
    sums = "|".join(f"c{target}={'+'.join(each) or '0*c0'}" for target, each in enumerate(terms))
    merge = "".join(f"[out{lane}]" for lane in lanes) + f"amerge={len(paths)}"
    return ";".join([*graph, f"{merge},pan={count}c|{sums}"]) + "\n"


def _ffmpeg_steps(filters: Chain) -> list[str]:
    steps = []
    for each in filters:
        if runs_as_taps(each):
            taps = " ".join(exact(each.ba[0]))
            steps.append(f"aiir=zeros={taps}:poles=1:gains=1:format=tf:process=d:normalize=0")
            continue
        for section in each.sos:
            pairs = map("=".join, zip(SECTION_COLUMNS, exact(section), strict=True))
            steps.append(f"biquad={':'.join(pairs)}:precision=f64")
    return steps
