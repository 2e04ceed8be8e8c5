// The side panel: what happened to a node.

const eventLooks = {
  [Kind.note]: ["Note", "dot gone"],
  [Kind.asked]: ["Asked to leave", "dot leaving"],
  [Kind.stopped]: ["Stopped", "dot stopped"],
  [Kind.shutDown]: ["Relay layer shut down", "dot gone"],
  [Kind.joined]: ["Joined", "dot staying"],
  [Kind.corrupted]: ["Corrupted", "dot corrupted"],
  [Kind.repaired]: ["Repaired", "dot new"],
  [Kind.cutOff]: ["Cut off from the largest part", "dot cut-off"],
  [Kind.reconnected]: ["In the largest part again", "dot staying"],
};

// A node's events and those of its links. At equal times, beginnings come before ends.
function historyOf(model, v) {
  const { events, spans, data: { texts } } = model, entries = [];
  events.node.forEach((node, i) => {
    if (node !== v) return;
    const kind = events.kind[i], [words, icon] = eventLooks[kind];
    const order = kind === Kind.stopped || kind === Kind.shutDown || kind >= Kind.cutOff ? 2 : 0;
    const text = texts[events.text[i]];
    entries.push({ tick: events.tick[i], frame: events.frame[i], order, icon, ...kind === Kind.note && text ? { words: text } : { words, detail: text } });
  });
  for (const i of model.spansOf(v)) {
    const peer = spans.from[i] + spans.to[i] - v, way = spans.from[i] === v ? "to" : "from", start = spans.start[i];
    const [words, icon] = start ? ["New link", "line new"] : ["Link", "line initial"];
    entries.push({ tick: start, frame: spans.addedFrame[i], order: 1, words: `${words} ${way} `, icon, peer, detail: texts[spans.addedText[i]] });
    if (spans.end[i] === NEVER) continue;
    entries.push({
      tick: spans.end[i], frame: spans.removedFrame[i], order: 1, words: `Lost link ${way} `, icon: "line gone", peer, detail: texts[spans.removedText[i]],
    });
  }
  return gathered(entries.sort((a, b) => Math.max(a.tick, 1) - Math.max(b.tick, 1) || a.frame - b.frame || a.tick - b.tick || a.order - b.order));
}

// Puts like changes of links at one time in one row, or a hub's would bury the rest of its history.
function gathered(entries) {
  const mostPeers = 40, rows = [], open = new Map();
  for (const { peer, ...entry } of entries) {
    const key = JSON.stringify([entry.tick, entry.frame, entry.words, entry.detail]);
    if (peer === undefined) rows.push({ ...entry, peers: [] });
    else if (open.get(key)?.length < mostPeers) open.get(key).push(peer);
    else rows.push({ ...entry, peers: open.set(key, [peer]).get(key) });
  }
  return rows;
}

class HistoryPanel {
  static pageSize = 300;

  constructor(model, select, go) {
    Object.assign(this, { model, select, go, rows: [] });
    this.finder = new Finder(model, select, v => this.follow(v));
    $("node-close").addEventListener("click", () => {
      select(-1);
      $("search").focus();
    });
    $("history-more").addEventListener("click", () => this.extend());
  }

  // The pressed button goes away, so the focus needs a new place.
  follow(v) {
    this.select(v);
    $("node-name").focus({ preventScroll: true });
  }

  show(v) {
    $("node").hidden = v < 0;
    $("finder").hidden = v >= 0;
    this.rows = [];
    $("history").replaceChildren();
    if (v < 0) return;
    const { names, nodes: { before, after } } = this.model;
    $("node-name").textContent = names[v];
    $("node-summary").textContent = this.model.unjoined.has(v) ? "The run ended before it was to join" : [
      before[v] < 0 ? "Joined during the run" : `Degree ${formatNumber(before[v])} at the start`,
      after[v] < 0 ? "left" : `${before[v] < 0 ? "degree " : ""}${formatNumber(after[v])} at the end`,
    ].join("; ");
    this.entries = historyOf(this.model, v);
    this.extend();
  }

  extend() {
    const rows = this.entries.slice(this.rows.length, this.rows.length + HistoryPanel.pageSize).map(entry => this.row(entry));
    this.rows.push(...rows);
    $("history").append(...rows);
    offerMore($("history-more"), this.entries.length - this.rows.length);
    this.update();
  }

  row({ tick, frame, words, icon, peers, detail }) {
    const what = html("span", {}, peers.length > 1 ? words.replace(/link/i, "$&s") : words);
    peers.forEach((peer, i) => what.append(i ? " " : "",
      html("button", { type: "button", class: "peer", click: () => this.follow(peer) }, this.model.names[peer], i < peers.length - 1 ? "," : "")));
    if (detail) what.append(html("small", {}, detail));
    return html("li", {},
      html("button", { type: "button", class: "when", title: "Go to this time", click: () => this.go({ tick, frame }) }, this.model.formatTick(tick)),
      html("i", { class: icon }), what);
  }

  update() {
    this.finder.update();
    this.rows.forEach((row, i) => row.classList.toggle("future", !this.model.hasReached(this.entries[i])));
  }
}
