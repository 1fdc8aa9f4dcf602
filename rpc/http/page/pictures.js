// What the page's data-draw attributes name. Each gets its element, the snapshot and the history.

const pictures = {
  savings: (node, {store = {}}) => drawBar(node, [
    ["stored", store.stored_bytes],
    ["compressed", store.compression_saved_bytes],
    ["duplicate", store.duplicate_bytes],
  ]),

  disk(node, {disk = {}}) {
    const kind = disk.free_bytes < disk.size_bytes / 10 ? "tight" : "other";
    drawBar(node, [[kind, disk.size_bytes - disk.free_bytes], ["free", disk.free_bytes]]);
    node.nextElementSibling.firstElementChild.className = kind;
  },

  cloud: (node, {cloud}) =>
    drawBar(node, [["stored", cloud?.local_bytes], ["evicted", cloud?.evicted_bytes]]),

  shards: (node, {shards = []}) => drawShards(node, shards),

  throughput: (node, _, history) => drawTimeline(node, history, {
    label: "Bytes read and written in a second, over time",
    names: ["read", "write"],
    valueOf: traffic => traffic?.bytes_per_second ?? 0,
    scaleOf: values => linearScale(values, 1024),
    format: formats.rate,
    filled: true,
  }),

  latency: (node, _, history) => drawTimeline(node, history, {
    label: "The mean time of a read, a write and a sync, over time",
    names: ["read", "write", "sync"],
    valueOf: traffic => traffic?.mean_seconds,
    scaleOf: logScale,
    format: formats.seconds,
  }),

  fill: (node, {index}) => drawColumns(node, "Buckets by how full they are",
    Object.entries(index?.buckets_by_fill ?? {}).map(([percent, count]) => percent < 100
      ? {count, title: `${percent}% to ${+percent + 5}% full`,
         label: percent % 25 ? "" : `${percent}%`}
      : {count, title: "Overflowed into a chain", label: "over", kind: "tight"})),

  // A few empty levels are added, so that a young index is not one huge column.
  depth(node, {index}) {
    const counts = index?.buckets_by_depth ?? [], length = Math.max(counts.length + 1, 8);
    const every = Math.ceil(24 * length / node.clientWidth);
    drawColumns(node, "Buckets by their depth in the heap", Array.from({length}, (_, depth) => (
      {count: counts[depth] ?? 0, title: `Depth ${depth}`, label: depth % every ? "" : depth})));
  },
};
