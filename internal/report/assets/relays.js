// Single relays, step by step: processes are boxes, outgoing connections are arrows.

class RelayView {
  constructor(model, select) {
    this.model = model;
    this.data = model.data.relays;
    this.select = select;
    this.nodeOf = this.data.processes.map(name => model.names.indexOf(name));
    this.zoom = 1;
    Object.assign(this, arrangeBoxes(this.data));
    $("relays").setAttribute("viewBox", this.bounds.join(" "));
    $("relay-stage").style.setProperty("--needed", `${this.bounds[3] * 1.5 + 90}px`);
    new ResizeObserver(() => this.resize()).observe($("relay-stage"), { box: "border-box" });
    for (const [id, factor] of [["zoom-in", 1.4], ["zoom-out", 1 / 1.4], ["zoom-fit", 0]]) {
      $(id).addEventListener("click", () => {
        if ($("relay-view").hidden) return;
        this.zoom = clamp(this.zoom * factor, 1, 12);
        this.resize();
      });
    }
  }

  resize() {
    const stage = $("relay-stage"), [, , width, height] = this.bounds;
    const scale = this.zoom * Math.min(1.5, Math.max(0, stage.offsetWidth - 2) / width, Math.max(0, stage.offsetHeight - 2) / height);
    fill($("relays"), { width: width * scale, height: height * scale }, []);
  }

  show(index) {
    const { frames, states } = this.data, frame = frames[index];
    const earlier = (frames[index - 1] ?? frame).states.map(i => states[i]), unchanged = new Set(earlier);
    const earlierTarget = new Map(earlier.map(relay => [relay.id, relay.target]));
    const relays = new Map(frame.states.map(i => {
      const relay = states[i], box = this.boxes[relay.process];
      return [relay.id, {
        ...relay, changed: !unchanged.has(relay), rerouted: earlierTarget.get(relay.id) !== relay.target,
        x: box.x + box.width / 2, y: box.y + Box.heading + (this.slots[index].get(relay.id) + 0.5) * Box.pitch,
      }];
    }));
    const all = [...relays.values()];
    this.arrows = all.filter(relay => relay.target).map(relay => ({ relay, element: this.arrow(relay, relays.get(relay.target)) }));
    $("relays").replaceChildren(
      ...this.boxes.map((box, i) => this.process(box, i)),
      ...this.arrows.map(arrow => arrow.element),
      ...all.map(relay => this.relay(relay, relays.get(relay.target))));
    $("caption").textContent = frame.caption;
  }

  process(box, i) {
    const name = this.data.processes[i], v = this.nodeOf[i], middle = box.x + box.width / 2;
    const state = stateNames[this.model.state[v] ?? State.staying];
    const words = { leaving: "leaving", stopped: "stopped", gone: "shut down", absent: "not joined yet" }[state] ?? "";
    return svg("g", { class: `process is-${state} ${this.model.corrupted[v] ? "is-corrupted" : ""}`, click: () => this.select(v) },
      svg("title", {}, name),
      svg("rect", { ...box, rx: 12 }),
      svg("text", { x: middle, y: box.y + (words ? 14 : 19) }, shorten(name, this.letters + 8)),
      svg("text", { class: "state", x: middle, y: box.y + 28 }, words));
  }

  relay(relay, target) {
    const half = this.relayWidth / 2, top = -Box.relayHeight / 2, divide = half - Box.cell;
    const flags = ["sink", "dead", "invalid"].filter(flag => relay[flag]);
    const description = [
      `relay ${relay.name} of ${this.data.processes[relay.process]}`, `${relay.incoming} incoming`, relay.direct ? "direct" : "indirect", ...flags,
      relay.buffered && `${relay.buffered} buffered`, relay.target && `leads to ${target?.name ?? "a relay that does not exist"}`,
    ].filter(Boolean).join(", ");
    const group = svg("g", {
      class: ["relay", ...flags, relay.changed ? "changed" : ""].join(" "), "data-id": relay.id, role: "img",
      transform: `translate(${relay.x} ${relay.y})`,
      click: () => this.select(this.nodeOf[relay.process]),
      pointerenter: () => this.highlight(relay.id), pointerleave: () => this.highlight(null),
    },
      svg("title", {}, description),
      svg("rect", { x: -half, y: top, width: 2 * half, height: Box.relayHeight, rx: 8 }),
      ...[-divide, divide].map(x => svg("line", { x1: x, x2: x, y1: top, y2: -top })),
      svg("text", { x: Box.cell / 2 - half }, String(relay.incoming)),
      svg("text", { class: "name" }, shortenRelay(relay.name, this.letters)),
      svg("text", { x: half - Box.cell / 2 }, relay.direct ? "D" : "–"));
    if (relay.buffered) {
      group.append(svg("circle", { cx: half - 1, cy: top, r: 8 }), svg("text", { class: "buffered", x: half - 1, y: top }, String(relay.buffered)));
    }
    return group;
  }

  highlight(id) {
    for (const { relay, element } of this.arrows) element.classList.toggle("faint", id !== null && relay.id !== id && relay.target !== id);
  }

  // Arrows leave and enter by the sides that face each other. Within a column they loop out and back.
  arrow(relay, target) {
    const half = this.relayWidth / 2, [left, , width] = this.bounds;
    const inwards = relay.x < left + width / 2 - 1 ? 1 : -1;
    const to = target ?? { x: relay.x - inwards * (2 * half + 40), y: relay.y };
    const stacked = Math.abs(to.x - relay.x) < 2 * half + 20;
    const out = stacked ? inwards : Math.sign(to.x - relay.x), into = stacked ? out : -out;
    const x0 = relay.x + out * half, y0 = relay.y + (target === relay ? 8 : 0), tip = to.x + into * (half + 1), x1 = tip + into * 8;
    const reach = stacked ? 30 + Math.min(30, Math.abs(to.y - y0) / 8) : Math.max(Math.abs(x1 - x0) / 2, Math.min(70, Math.abs(to.y - y0) / 3));
    return svg("g", { class: `arrow ${relay.rerouted ? "changed" : ""} ${relay.invalid ? "invalid" : ""} ${target ? "" : "dangling"}` },
      svg("path", { d: `M${x0} ${y0}C${x0 + out * reach} ${y0} ${x1 + into * reach} ${to.y} ${x1} ${to.y}` }),
      svg("polygon", { points: `${tip},${to.y} ${x1},${to.y - 4} ${x1},${to.y + 4}` }));
  }
}
