// Single relays, step by step: processes are boxes, outgoing connections are arrows.

class RelayView {
  // The view opens no smaller than this, at which its text can still be read.
  static readable = 0.85;

  constructor(model, select) {
    Object.assign(this, { model, select, data: model.data.relays, stage: $("relay-stage"), chosen: null });
    Object.assign(this, arrangeBoxes({ ...this.data, processes: model.names }));
    $("relays").setAttribute("viewBox", this.bounds.join(" "));
    this.stage.style.setProperty("--needed", `${this.bounds[3] * 1.5 + 30}px`);
    new ResizeObserver(() => this.resize()).observe(this.stage, { box: "border-box" });
    for (const [id, factor] of [["zoom-in", 1.4], ["zoom-out", 1 / 1.4], ["zoom-fit", 0]]) {
      $(id).addEventListener("click", () => {
        if (!$("relay-view").hidden) this.zoomBy(factor);
      });
    }
    this.stage.addEventListener("keydown", e => {
      const factor = { "+": 1.4, "=": 1.4, "-": 1 / 1.4, 0: 0 }[e.key];
      if (factor !== undefined && !e.ctrlKey && !e.metaKey && !e.altKey) this.zoomBy(factor);
    });
    this.listenToPointer();
  }

  get fitting() {
    const { offsetWidth, offsetHeight } = this.stage, [, , width, height] = this.bounds;
    return Math.min(1.5, Math.max(0, offsetWidth - 2) / width, Math.max(0, offsetHeight - 2) / height);
  }

  get scale() {
    return Math.max(this.fitting, this.chosen ?? RelayView.readable);
  }

  resize() {
    const [, , width, height] = this.bounds, { scale } = this;
    fill($("relays"), { width: width * scale, height: height * scale }, []);
    this.stage.classList.toggle("pannable", scale > this.fitting);
    this.reveal();
  }

  // Keeps the middle of the stage in place.
  zoomBy(factor) {
    const { stage, scale: before } = this;
    const middle = [(stage.scrollLeft + stage.clientWidth / 2) / stage.scrollWidth, (stage.scrollTop + stage.clientHeight / 2) / stage.scrollHeight];
    this.chosen = Math.min(4, before * factor);
    this.resize();
    stage.scrollTo(middle[0] * stage.scrollWidth - stage.clientWidth / 2, middle[1] * stage.scrollHeight - stage.clientHeight / 2);
  }

  // Fingers and the keyboard scroll the stage by themselves.
  listenToPointer() {
    const { stage } = this;
    let start = null;
    stage.addEventListener("pointerdown", e => {
      start = e.pointerType === "mouse" && e.button === 0 && e.target !== stage ? { x: e.clientX, y: e.clientY, left: stage.scrollLeft, top: stage.scrollTop } : null;
    });
    stage.addEventListener("pointermove", e => {
      if (!start || e.buttons !== 1 || !stage.hasPointerCapture(e.pointerId) && Math.hypot(e.clientX - start.x, e.clientY - start.y) < 4) return;
      stage.setPointerCapture(e.pointerId); // This also keeps the drag from ending in a click on a box.
      stage.scrollTo(start.left + start.x - e.clientX, start.top + start.y - e.clientY);
    });
    stage.addEventListener("wheel", e => {
      if (!e.ctrlKey && !e.metaKey) return;
      e.preventDefault();
      this.zoomBy(Math.exp(-clamp(e.deltaY, -40, 40) / 150));
    }, { passive: false });
  }

  // Scrolls to who has acted in the step, and best to the relay that it changed, if that is out of sight.
  reveal() {
    const { stage } = this, target = stage.querySelector(".relay.changed.of-actor") ?? stage.querySelector(".is-acting text");
    if (!target) return;
    const box = target.getBoundingClientRect(), view = stage.getBoundingClientRect();
    const offset = (low, high, from, size) => low >= from && high <= from + size ? 0 : (low + high - size) / 2 - from;
    stage.scrollBy(offset(box.left, box.right, view.left, stage.clientWidth), offset(box.top, box.bottom, view.top, stage.clientHeight));
  }

  show(index) {
    const { frames, states } = this.data, frame = frames[index];
    const earlier = (frames[index - 1] ?? frame).states.map(i => states[i]), unchanged = new Set(earlier);
    const earlierTarget = new Map(earlier.map(relay => [relay.id, relay.target]));
    const actors = new Set(this.model.data.story?.filter(line => line.frame === index && line.node >= 0).map(line => line.node));
    const relays = new Map(frame.states.map(i => {
      const relay = states[i], box = this.boxes[relay.process];
      return [relay.id, {
        ...relay, changed: !unchanged.has(relay), rerouted: earlierTarget.get(relay.id) !== relay.target,
        ofActor: actors.has(relay.process),
        x: box.x + box.width / 2, y: box.y + Box.heading + (this.slots[index].get(relay.id) + 0.5) * Box.pitch,
      }];
    }));
    const all = [...relays.values()];
    this.arrows = all.filter(relay => relay.target).map(relay => ({ relay, element: this.arrow(relay, relays.get(relay.target)) }));
    // Among many arrows, those of the step's own processes must stand out.
    if (this.arrows.length > 15 && actors.size > 0) {
      for (const { relay, element } of this.arrows) element.classList.toggle("aside", !relay.ofActor && !relays.get(relay.target)?.ofActor);
    }
    $("relays").replaceChildren(
      ...this.boxes.map((box, v) => this.process(box, v, actors.has(v))),
      ...this.arrows.map(arrow => arrow.element),
      ...all.map(relay => this.relay(relay, relays.get(relay.target))));
    this.reveal();
  }

  process(box, v, acts) {
    const { model } = this, name = model.names[v], middle = box.x + box.width / 2, state = stateNames[model.state[v]];
    const marks = [state, model.corrupted[v] && "corrupted", model.cutOff[v] && "cut-off", acts && "acting"].filter(Boolean);
    const words = model.cutOff[v] ? "cut off" : { leaving: "leaving", stopped: "stopped", gone: "shut down", absent: "not joined yet" }[state] ?? "";
    return svg("g", { class: `process ${marks.map(mark => `is-${mark}`).join(" ")}`, click: () => this.select(v) },
      svg("title", {}, name),
      svg("rect", { ...box, rx: 12 }),
      svg("text", { x: middle, y: box.y + (words ? 14 : 19) }, shorten(name, this.letters + 8)),
      svg("text", { class: "state", x: middle, y: box.y + 28 }, words));
  }

  relay(relay, target) {
    const half = this.relayWidth / 2, top = -Box.relayHeight / 2, divide = half - Box.cell;
    const flags = ["sink", "dead", "invalid"].filter(flag => relay[flag]);
    const description = [
      `relay ${relay.name} of ${this.model.names[relay.process]}`, `${relay.incoming} incoming`, relay.direct ? "direct" : "indirect", ...flags,
      relay.buffered && `${relay.buffered} buffered`, relay.target && `leads to ${target?.name ?? "a relay that does not exist"}`,
    ].filter(Boolean).join(", ");
    const group = svg("g", {
      class: ["relay", ...flags, relay.changed ? "changed" : "", relay.ofActor ? "of-actor" : ""].join(" "), "data-id": relay.id, role: "img",
      transform: `translate(${relay.x} ${relay.y})`,
      click: () => this.select(relay.process),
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
