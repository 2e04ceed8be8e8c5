// The process graph on a canvas.

class NetworkView {
  constructor(model, select) {
    this.model = model;
    this.canvas = $("network");
    this.context = this.canvas.getContext("2d");
    this.selected = -1;
    this.redraw = oncePerFrame(() => this.draw());
    this.density = new Density(model);
    this.camera = new Camera(this.canvas, {
      moved: () => this.invalidate(),
      clicked: (x, y) => select(this.nodeAt(x, y)),
      hovered: (x, y) => this.hover(this.nodeAt(x, y)),
    });
    const { before, after, length } = model.nodes;
    const mean = before.reduce((sum, degree) => sum + Math.max(degree, 1), 0) / length;
    this.weight = Float32Array.from(before, (degree, v) => clamp((Math.max(degree, after[v], 1) / mean) ** 0.3, 0.8, 2.4));
    const links = NetworkView.mostLinks(model);
    this.crowded = links > 2500;
    this.linkAlpha = clamp(Math.sqrt(250 / links), 0.4, 1); // many links would blot out the nodes
    $("legend").style.setProperty("--digits", String(length).length + 0.5);
    new ResizeObserver(() => this.invalidate()).observe(this.canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.invalidate());
  }

  // About the most links that exist at one time.
  static mostLinks({ spans: { start, end }, end: last }) {
    let most = 0;
    for (let k = 0; k <= 10; k++) {
      const tick = last * k / 10;
      let links = 0;
      for (let i = 0; i < start.length; i++) if (start[i] <= tick && tick < end[i]) links++;
      most = Math.max(most, links);
    }
    return most;
  }

  setLayout(layout) {
    if (layout === this.layout) return;
    this.layout = layout;
    Object.assign($("layout-note"), { hidden: !layout.note, textContent: layout.note });
    this.camera.show(layout.places);
  }

  invalidate() {
    this.stale = true;
    $("tooltip").hidden = true;
    this.redraw();
  }

  // Brings sizes, colours and places up to date. Returns false while the canvas is hidden.
  prepare() {
    const { canvas, camera } = this, width = canvas.clientWidth, height = canvas.clientHeight;
    if (width === 0) return false;
    if (this.stale === false) return true;
    this.stale = false;
    Object.assign(camera, { width, height });
    Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
    this.context.scale(canvas.width / width, canvas.height / height);
    Object.assign(this, camera.project());
    this.layout.fit(this, height);
    this.radius = clamp(1.2 * (camera.scale * 30) ** 0.72, 0.8, 9);
    const style = getComputedStyle(canvas);
    this.font = `11px ${style.fontFamily}`;
    this.colours = Object.fromEntries([...stateNames, "corrupted", "cut-off", "initial", "new", "card", "inset", "text", "muted"]
      .map(name => [name, style.getPropertyValue(`--${name}`).trim()]));
    if (this.crowded) this.density.reset(this.layout, width, height);
    this.visible = [...this.x.keys()].filter(v => this.x[v] > -20 && this.x[v] < width + 20 && this.y[v] > -20 && this.y[v] < height + 20);
    return true;
  }

  update() {
    for (const [name, count] of Object.entries(this.model.counts)) $(`count-${name}`).textContent = formatNumber(count);
    this.redraw();
  }

  select(v) {
    this.selected = v;
    if (v >= 0) {
      this.selectedSpans = this.model.spansOf(v);
      if (this.prepare() && !this.visible.includes(v)) this.camera.lookAt([this.layout.places.x[v], this.layout.places.y[v]]);
    }
    this.redraw();
  }

  nodeAt(x, y) {
    if (!this.prepare()) return -1;
    let best = -1, least = Infinity;
    for (const v of this.visible) {
      const distance = Math.hypot(this.x[v] - x, this.y[v] - y);
      if (distance < least && distance < this.size(v) + 7 && this.model.isDrawn(v)) [best, least] = [v, distance];
    }
    return best;
  }

  size(v) {
    return this.radius * this.weight[v];
  }

  hover(v) {
    const tooltip = $("tooltip");
    tooltip.hidden = v < 0;
    this.canvas.classList.toggle("over-node", v >= 0);
    if (v < 0) return;
    tooltip.textContent = this.model.names[v];
    Object.assign(tooltip.style, { left: `${this.x[v]}px`, top: `${this.y[v]}px` });
  }

  draw() {
    if (!this.prepare()) return;
    const { context: c, camera: { width, height }, model, colours, selected } = this;
    c.clearRect(0, 0, width, height);
    this.layout.drawBackground(this);
    const dim = selected < 0 ? 1 : this.crowded ? 0.4 : 0.7;
    c.globalAlpha = dim;
    if (this.crowded) {
      const rgb = hex => [1, 3, 5].map(i => parseInt(hex.slice(i, i + 2), 16));
      c.drawImage(this.density.render(rgb(colours.initial), rgb(colours.new)), 0, 0, width, height);
    } else {
      this.drawLinks(model.live.keys(), dim * (this.layout.spread ? 0.6 : this.linkAlpha * clamp(this.radius / 7, 0.55, 0.85)), clamp(this.radius / 4.5, 0.8, 1.5));
    }
    c.globalAlpha = selected < 0 || !this.crowded ? 1 : dim;
    const drawn = this.visible.filter(v => model.isDrawn(v));
    this.drawNodes(drawn);
    if (selected >= 0) this.drawSelection();
    c.globalAlpha = 1;
    this.drawParts(drawn.filter(v => model.cutOff[v]));
    if (this.camera.scale > 0.3 && drawn.length <= 150) this.drawLabels(drawn);
  }

  drawLinks(indexes, alpha, width) {
    const { context: c, model: { live, spans: { from, to, start } } } = this;
    c.globalAlpha = alpha;
    c.lineWidth = width;
    for (const i of indexes) {
      if (!live[i]) continue;
      c.strokeStyle = c.fillStyle = start[i] ? this.colours.new : this.colours.initial;
      // New links bend, or on a line or grid they would hide behind the old ones.
      this.drawLink(from[i], to[i], start[i] && !this.crowded ? 0.16 : 0);
    }
  }

  drawLink(u, v, bend) {
    const { context: c, x, y } = this, r = this.size(v);
    c.beginPath();
    if (u === v) {
      c.arc(x[v] + r, y[v] - r, r, 0, 2 * Math.PI);
      return c.stroke();
    }
    const [x0, y0, viaX, viaY, x1, y1] = this.layout.route(u, v, bend), gap = this.layout.spread ? 0 : r; // An arrow ends at its node's rim.
    c.moveTo(x0, y0);
    c.quadraticCurveTo(viaX, viaY, x1, y1);
    c.stroke();
    if (this.layout.spread && !this.crowded) for (const end of [x0, x1]) c.fillRect(end - 1.2, y0 - 1.2, 2.4, 2.4);
    if (this.radius < 5.5) return;
    const angle = Math.atan2(viaY - y1, viaX - x1);
    c.beginPath();
    for (const [distance, side] of [[gap + 1, 0], [gap + 8, 3], [gap + 8, -3]]) {
      c.lineTo(x1 + distance * Math.cos(angle) - side * Math.sin(angle), y1 + distance * Math.sin(angle) + side * Math.cos(angle));
    }
    c.fill();
  }

  drawNodes(nodes) {
    const { context: c, colours, x, y, model: { state, corrupted } } = this;
    for (const name of ["gone", "stopped", "staying", "leaving"]) {
      const hollow = name === "stopped" && this.radius > 2, shrink = { gone: 0.5, stopped: 0.75 }[name] ?? 1;
      c.fillStyle = hollow ? colours.card : colours[name];
      c.strokeStyle = hollow ? colours.stopped : colours.card;
      c.lineWidth = this.radius > 4 ? 1.5 : 1;
      for (const v of nodes) {
        if (state[v] !== State[name]) continue;
        const r = this.size(v) * shrink;
        // At this size a square looks the same as a disc, and is far quicker.
        if (r < 1.7) {
          c.fillRect(x[v] - 0.88 * r, y[v] - 0.88 * r, 1.76 * r, 1.76 * r);
          continue;
        }
        c.beginPath();
        c.arc(x[v], y[v], r, 0, 2 * Math.PI);
        c.fill();
        if (hollow || nodes.length < 2000) c.stroke();
      }
    }
    c.strokeStyle = colours.corrupted;
    c.lineWidth = clamp(this.radius / 2.5, 1, 2);
    for (const v of nodes) if (corrupted[v]) this.drawDiamond(x[v], y[v], this.size(v) * 1.7 + 1);
  }

  // Stayers that are cut off stand out at any zoom. While they are few, each shows the number of its part.
  drawParts(nodes) {
    const { context: c, colours, model: { part } } = this, numbered = nodes.length <= 80;
    Object.assign(c, { font: `bold ${this.font}`, textAlign: "center", textBaseline: "middle", strokeStyle: colours.card, lineWidth: 1 });
    for (const v of nodes) {
      c.beginPath();
      c.arc(this.x[v], this.y[v], Math.max(this.size(v), numbered ? 9 : nodes.length <= 1000 ? 3.5 : 2), 0, 2 * Math.PI);
      c.fillStyle = colours["cut-off"];
      c.fill();
      c.stroke();
      c.fillStyle = colours.card;
      if (numbered && part[v]) c.fillText(part[v], this.x[v], this.y[v] + 0.5, 16);
    }
  }

  drawDiamond(x, y, r) {
    const c = this.context;
    c.beginPath();
    c.moveTo(x - r, y);
    c.lineTo(x, y - r);
    c.lineTo(x + r, y);
    c.lineTo(x, y + r);
    c.closePath();
    c.stroke();
  }

  drawSelection() {
    const { context: c, selected: v, model: { live, spans: { from, to } } } = this;
    // The ring must not mark another node that has this place now.
    if (this.model.replaced[v] || !this.model.isDrawn(v) && this.model.nodes.replaces[v] >= 0) return;
    const links = this.selectedSpans.filter(i => live[i]);
    // The links of a large hub are plain to see already, and slow to stroke.
    if (links.length <= 1500) this.drawLinks(links, 1, links.length > 100 ? 0.8 : 2);
    c.globalAlpha = 1;
    this.drawNodes([...new Set([v, ...links.map(i => from[i] + to[i] - v)])]);
    c.strokeStyle = this.colours.text;
    c.lineWidth = 2;
    c.beginPath();
    c.arc(this.x[v], this.y[v], Math.max(this.size(v), this.model.cutOff[v] ? 9 : 0) + 4, 0, 2 * Math.PI);
    c.stroke();
  }

  // Skips a label that would cover an earlier one.
  drawLabels(nodes) {
    const { context: c, model } = this, placed = [];
    Object.assign(c, { font: this.font, textAlign: "center", textBaseline: "top", lineJoin: "round", lineWidth: 3 });
    Object.assign(c, { strokeStyle: this.colours.card, fillStyle: this.colours.text });
    for (const v of nodes) {
      if (model.state[v] >= State.gone) continue;
      const text = shorten(model.names[v], 16), half = c.measureText(text).width / 2 + 2;
      const x = clamp(this.x[v], half, this.camera.width - half);
      const y = this.y[v] + Math.max(this.size(v) * (model.corrupted[v] ? 1.7 : 1), model.cutOff[v] ? 9 : 0) + (v === this.selected ? 7 : 4);
      if (placed.some(other => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 12)) continue;
      placed.push({ x, y, half });
      c.strokeText(text, x, y);
      c.fillText(text, x, y);
    }
  }
}
