// The ways to place nodes and links on the canvas. The camera shows a layout's places, fit() may
// adjust the result, and route() gives a link's start, the control point of its curve and its end.

// Nodes at given places, with nearly straight links.
class PlainLayout {
  constructor(places, note = "") {
    Object.assign(this, { places, note });
  }

  fit({ x, y }) {
    Object.assign(this, { x, y });
  }

  route(u, v, bend) {
    const { x, y } = this;
    return [x[u], y[u], (x[u] + x[v]) / 2 + (y[v] - y[u]) * bend, (y[u] + y[v]) / 2 - (x[v] - x[u]) * bend, x[v], y[v]];
  }

  drawBackground() {}
}

// A list is folded into rows, as a straight one would be a few pixels high.
function listLayout({ rank, length }) {
  const columns = Math.max(12, Math.ceil(1.6 * Math.sqrt(length))), row = r => Math.floor(r / columns);
  const column = r => row(r) % 2 ? columns - 1 - r % columns : r % columns;
  return new PlainLayout({ x: rank.map(r => 100 * column(r)), y: rank.map(r => 160 * row(r)) },
    "Nodes stand in the order of their positions, to and fro in rows. A finished list is one line, and each component has its own.");
}

// A skip graph has its nodes in one row, and a band above it for each level. The nodes that share
// their first i bits form one list of level i, which has a lane of its own in that band.
class LevelLayout {
  static bits = 30;
  spread = true; // Links hardly cross, so they need not be faint, and their ends are not at the nodes.
  note = "Nodes stand in the order of their positions. A link is drawn at its level, the number of leading bits that its ends share, " +
    "in the lane of its list. One that is far too long for its level arches high.";

  constructor(model, { rank, bits, length }) {
    Object.assign(this, { rank, bits, places: { x: rank.map(r => 100 * r), y: rank.map(() => 0) } });
    // How many of the final stayers stand up to each rank.
    this.stayers = new Int32Array(length);
    rank.forEach((r, v) => { this.stayers[r] = model.nodes.after[v] >= 0; });
    accumulate(this.stayers);
    // Higher levels have a few links each, and share the top band.
    this.levels = Math.ceil(Math.log2(this.stayers.at(-1) || 1)) + 2;
  }

  level(u, v) {
    return Math.min(this.levels - 1, Math.clz32(this.bits[u] ^ this.bits[v]) - (32 - LevelLayout.bits));
  }

  // Zooming widens the picture, and leaves the levels where they are.
  fit({ x, y }, height) {
    Object.assign(this, { x, row: height - 26 });
    this.band = Math.min(120, (this.row - 40) / this.levels);
    y.fill(this.row);
  }

  floor(level) {
    return this.row - 12 - level * this.band;
  }

  route(u, v) {
    const level = this.level(u, v), lane = 0.85 * this.band / 2 ** level;
    const y = this.floor(level) - 2 - lane * (this.bits[u] >>> LevelLayout.bits - level);
    // A link of the finished overlay passes about 2^(level+1) stayers.
    const excess = Math.max(1, Math.abs(this.stayers[this.rank[u]] - this.stayers[this.rank[v]])) / 2 ** (level + 1);
    const rise = 0.8 * lane * Math.min(1, Math.sqrt(excess / 3)) + this.band * Math.max(0, Math.log2(excess / 5));
    return [this.x[u], y, (this.x[u] + this.x[v]) / 2, y - 2 * rise, this.x[v], y];
  }

  drawBackground({ context: c, camera: { width }, colours, font, selected }) {
    Object.assign(c, { font, textAlign: "left", textBaseline: "middle" });
    for (let level = 0; level < this.levels; level++) {
      c.fillStyle = colours.inset;
      if (level % 2 === 0) c.fillRect(0, this.floor(level + 1), width, this.band);
      c.fillStyle = colours.muted;
      c.fillText(level === this.levels - 1 ? `${level}+` : level, 4, this.floor(level + 0.5));
    }
    c.fillText("Level", 4, this.floor(this.levels) - 9);
    if (selected >= 0) c.fillRect(this.x[selected] - 0.5, this.floor(this.levels), 1, this.row - this.floor(this.levels));
  }
}

function overlayLayout(model) {
  const { overlay } = model.data, nodes = decodeTable(overlay.nodes, ["rank", "bits"]);
  return overlay.levels ? new LevelLayout(model, nodes) : listLayout(nodes);
}
