// Figures as text. The page's data-as attributes name the members of `formats`.

const NOTHING = "–";

// Three digits at most, in the first unit in which the amount is under 1000.
function scaled(amount, factor, units) {
  let unit = 0;
  for (; amount >= 999.5 && unit < units.length - 1; unit++) amount /= factor;
  return `${amount < 999.5 ? Number(amount.toPrecision(3)) : Math.round(amount)} ${units[unit]}`;
}

function interval(seconds) {
  const units = [[86400, "day"], [3600, "hour"], [60, "minute"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "second"];
  return counted(Math.round(seconds / size), unit);
}

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const formats = {
  text: String,
  count: count => count.toLocaleString("en"),
  bytes: bytes => scaled(bytes, 1024, ["B", "KiB", "MiB", "GiB", "TiB", "PiB"]),
  rate: bytes => `${formats.bytes(Math.round(bytes))}/s`,
  seconds: seconds => scaled(seconds * 1e6, 1000, ["µs", "ms", "s"]),
  moment: moment => moment ? `${interval(Math.max(0, moment.age_seconds))} ago` : "never",
  activity: running => running ? "under way" : "idle",
  trouble: troubled => troubled ? " ⚠" : "",
  sets: shards => `${shards.length} in ${counted(shards.at(-1).set + 1, "set")}`,
  mean: ({count, sum}) => count ? formats.seconds(sum / count) : NOTHING,

  slowest({count, within}) {
    const limits = Object.keys(within);
    const limit = limits.find(limit => within[limit] >= 0.99 * count);
    if (!count) return NOTHING;
    return limit ? formats.seconds(limit) : `over ${formats.seconds(limits.at(-1))}`;
  },

  reduction: ({logical_bytes, stored_bytes}) =>
    stored_bytes ? scaled(logical_bytes / stored_bytes, 1, ["×"]).replace(" ", "") : NOTHING,

  used: ({size_bytes, free_bytes}) =>
    size_bytes ? `${Math.floor(100 * (1 - free_bytes / size_bytes))}%` : NOTHING,

  limit: bytes => bytes ? formats.bytes(bytes) : "none",

  localShare: ({local_bytes, local_limit_bytes}) => local_limit_bytes
    ? `${Math.floor(100 * local_bytes / local_limit_bytes)}% of the limit`
    : formats.bytes(local_bytes),

  // A follower cannot know what it has yet to see.
  standing({role, level}) {
    if (role === "follower" || role === "restoring") return "as last seen";
    return level ? "has everything" : "is behind";
  },

  plan({running, next}) {
    if (running) return "under way";
    if (!next) return "not scheduled";
    return next.age_seconds < 0 ? `in ${interval(-next.age_seconds)}` : "due";
  },
};
