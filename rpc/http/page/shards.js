// Each set of shards as a row of gauges, with a line for each shard that is unavailable.

const TROUBLES_SHOWN = 4;

const isCapped = ({bytes, cap_bytes, disk_free_bytes}) =>
  cap_bytes > 0 && cap_bytes - bytes < disk_free_bytes;

// A shard is as full as whichever will stop it first: its cap, or its disk, which is drawn in grey.
function fillOf(shard) {
  if (isCapped(shard)) return Math.min(shard.bytes / shard.cap_bytes, 1);
  return shard.disk_size_bytes ? 1 - shard.disk_free_bytes / shard.disk_size_bytes : 0;
}

function gauge(shard) {
  const fill = fillOf(shard), level = html("div", {});
  const kind = fill > 0.9 ? "tight" : isCapped(shard) ? "buckets" : "other";
  const state = shard.trouble ?? `holds ${formats.bytes(shard.bytes)}`;
  level.style.height = `${100 * (shard.trouble ? 1 : fill)}%`;
  return html("div", {class: shard.trouble ? "lost" : kind,
                      title: `Shard ${shard.number}, ${shard.path}, ${state}`}, level);
}

function drawSet(shards) {
  const sum = key => shards.reduce((total, shard) => total + shard[key], 0);
  const cap = sum("cap_bytes") ? ` of ${formats.bytes(sum("cap_bytes"))}` : "";
  const fullest = shards.reduce((a, b) => fillOf(b) > fillOf(a) ? b : a);
  const limit = `the fullest ${isCapped(fullest) ? "shard" : "disk"}`;
  const gauges = html("div", {class: "gauges"}, ...shards.map(gauge));
  gauges.style.gridTemplateColumns = `repeat(${Math.min(shards.length, 64)}, 1fr)`;
  gauges.classList.toggle("many", shards.length > 64);
  return html("div", {}, html("p", {}, `Set ${shards[0].set}: ${formats.bytes(sum("bytes"))}${cap}`,
    html("small", {}, `${limit} is at ${Math.floor(100 * fillOf(fullest))}%`)), gauges);
}

function drawShards(node, list) {
  const shards = list.map((shard, number) => ({number, ...shard})), sets = [];
  for (const shard of shards) (sets[shard.set] ??= []).push(shard);
  const lost = shards.filter(shard => shard.trouble);
  const lines = lost.slice(0, TROUBLES_SHOWN)
    .map(({number, path, trouble}) => `Shard ${number} (${path}) ${trouble}.`);
  if (lost.length > lines.length) lines.push(`And ${lost.length - lines.length} more.`);
  const fresh = html("div", {}, ...lines.map(line => html("p", {class: "trouble"}, line)),
    ...sets.map(drawSet));

  // Replacing a gauge would close its tooltip.
  if (fresh.innerHTML !== node.innerHTML) node.replaceChildren(...fresh.children);
}
