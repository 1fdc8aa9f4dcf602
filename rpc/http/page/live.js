// Fetches the figures every second, and puts them where the page asks for them.

const REFRESH_MS = 1000, PATIENCE_MS = 5000;
let snapshot, history;

const lookUp = (scope, path) => path.split(".").reduce((value, key) => value?.[key], scope);

// Text that has not changed is left alone, so that it stays selected and is not announced again.
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function showFigure(node, scope) {
  const value = lookUp(scope, node.dataset.show);
  setText(node, value === undefined ? NOTHING : formats[node.dataset.as ?? "text"](value));
  if (value?.time) node.title = new Date(1000 * value.time).toLocaleString();
}

function showRows(body) {
  const template = body.querySelector("template");
  const members = Object.entries(lookUp(snapshot, body.dataset.rows) ?? {});
  while (body.rows.length > members.length) body.deleteRow(-1);
  while (body.rows.length < members.length)
    body.append(template.content.firstElementChild.cloneNode(true));
  members.forEach(([key, member], i) => body.rows[i].querySelectorAll("[data-show]")
    .forEach(node => showFigure(node, {key, ...member})));
}

// Bad news outlasts the link to the server. Good news does not.
function verdicts(answered) {
  const lines = Object.values(snapshot?.problems ?? {}).filter(Boolean)
    .map(({what, advice}) => ["bad", what, advice]);
  if (!answered)
    lines.push(["unknown", "The server does not answer.", "These figures are not up to date."]);
  if (lines.length) return lines;
  return [["good", "No damage is known.", snapshot.scrub.last_clean
    ? `A full scrub found none ${formats.moment(snapshot.scrub.last_clean)}.`
    : "No full scrub has run yet; 'jupiter check' makes one now."]];
}

function showVerdict(answered) {
  const node = document.getElementById("verdict"), link = document.getElementById("link");
  const lines = verdicts(answered), [kind, headline] = lines[0];
  const fresh = lines.map(([kind, what, advice]) =>
    html("p", {class: `verdict ${kind}`}, html("strong", {}, what), " ", advice));

  node.setAttribute("aria-live", kind === "good" ? "off" : "assertive");
  if (node.textContent !== fresh.map(line => line.textContent).join(""))
    node.replaceChildren(...fresh);
  setText(link, answered ? "Live" : "No answer");
  link.className = answered ? "live" : "lost";
  document.body.classList.toggle("stale", !answered);
  document.title = kind === "good" ? `Jupiter on ${snapshot.owner.host}` : `⚠ ${headline}`;
}

function draw(node) {
  if (snapshot) pictures[node.dataset.draw](node, snapshot, history);
}

const drawAll = () => document.querySelectorAll("[data-draw]").forEach(draw);

async function fetchJson(url) {
  const response = await fetch(url, {signal: AbortSignal.timeout(PATIENCE_MS)});
  if (!response.ok) throw new Error(`${url}: ${response.status}`);
  return response.json();
}

async function refresh() {
  const span = document.querySelector("#span :checked").value;
  try {
    [snapshot, history] = await Promise.all(
      [fetchJson("stats.json"), fetchJson(`history.json?span=${span}`)]);
  } catch {
    return showVerdict(false);
  }
  history.received = Date.now();
  showVerdict(true);
  for (const node of document.querySelectorAll("[data-if]"))
    node.hidden = !lookUp(snapshot, node.dataset.if);
  document.querySelectorAll("[data-show]:not([data-rows] *, [hidden] *)")
    .forEach(node => showFigure(node, snapshot));
  document.querySelectorAll("[data-rows]").forEach(showRows);
  drawAll();
}

for (const node of document.querySelectorAll(".chart")) {
  const point = x => {
    node.pointerX = x;
    if (node.querySelector(".legend")) draw(node);
  };
  node.onpointermove = event => point(event.clientX - node.getBoundingClientRect().left);
  node.onpointerleave = () => point(undefined);
}
new ResizeObserver(() => requestAnimationFrame(drawAll)).observe(document.querySelector("header"));
document.getElementById("span").addEventListener("change", refresh);
(function keepFresh() {
  refresh().finally(() => setTimeout(keepFresh, REFRESH_MS));
})();
