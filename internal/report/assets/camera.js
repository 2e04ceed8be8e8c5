// Zoom and pan: maps the layout to the canvas, driven by mouse, touch and keys.

class Camera {
  constructor(canvas, { moved, clicked, hovered }) {
    Object.assign(this, { canvas, moved, clicked, hovered });
    this.pointers = new Map();
    this.listenToPointers();
    this.listenToKeys();
  }

  show(places) {
    this.places = places;
    this.extent = [places.x, places.y].map(values => values.reduce((a, b) => Math.max(a, b), 0));
    this.fit();
  }

  // Pixels for each unit of the data, in which a link is about 100 long.
  get scale() {
    const margin = 56, [width, height] = this.extent;
    return this.zoom * Math.min(1.5, (this.width - margin) / (width || 1), (this.height - margin) / (height || 1));
  }

  project() {
    const { scale, centre, width, height } = this;
    return {
      x: Float32Array.from(this.places.x).map(x => (x - centre[0]) * scale + width / 2),
      y: Float32Array.from(this.places.y).map(y => (y - centre[1]) * scale + height / 2),
    };
  }

  lookAt(centre) {
    this.centre = centre.map((value, axis) => clamp(value, 0, this.extent[axis]));
    this.canvas.classList.toggle("zoomed", this.zoom > 1);
    this.moved();
  }

  fit() {
    this.zoom = 1;
    this.lookAt(this.extent.map(size => size / 2));
  }

  pan(dx, dy) {
    this.lookAt([this.centre[0] - dx / this.scale, this.centre[1] - dy / this.scale]);
  }

  // Keeps what is under the point (x, y) in place.
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const before = this.zoom;
    this.zoom = clamp(before * factor, 0.5, 200);
    const shift = 1 - this.zoom / before;
    this.pan((x - this.width / 2) * shift, (y - this.height / 2) * shift);
  }

  listenToPointers() {
    const { canvas, pointers } = this;
    canvas.addEventListener("pointerdown", e => {
      if (e.button !== 0) return;
      canvas.setPointerCapture(e.pointerId);
      this.dragged = pointers.size > 0;
      pointers.set(e.pointerId, [e.offsetX, e.offsetY]);
    });
    canvas.addEventListener("pointermove", e => {
      if (pointers.has(e.pointerId)) this.drag(e.pointerId, e.offsetX, e.offsetY);
      else this.hovered(e.offsetX, e.offsetY);
    });
    canvas.addEventListener("pointerup", e => {
      if (pointers.delete(e.pointerId) && !this.dragged) this.clicked(e.offsetX, e.offsetY);
    });
    canvas.addEventListener("pointercancel", e => pointers.delete(e.pointerId));
    canvas.addEventListener("pointerleave", () => this.hovered(Infinity, Infinity));
    canvas.addEventListener("wheel", e => {
      // The plain wheel scrolls the page, until the reader has turned to the picture.
      if (!e.ctrlKey && !e.metaKey && document.activeElement !== canvas) return;
      e.preventDefault();
      this.zoomBy(Math.exp(-clamp(e.deltaY * (e.deltaMode ? 16 : 1), -40, 40) / 150), e.offsetX, e.offsetY);
    }, { passive: false });
  }

  drag(id, x, y) {
    const [fromX, fromY] = this.pointers.get(id);
    if (!this.dragged && Math.hypot(x - fromX, y - fromY) < 4) return;
    this.dragged = true;
    this.pointers.set(id, [x, y]);
    const other = [...this.pointers].find(([otherId]) => otherId !== id)?.[1];
    if (!other) return this.pan(x - fromX, y - fromY);
    const apart = (px, py) => Math.hypot(px - other[0], py - other[1]) || 1;
    this.zoomBy(apart(x, y) / apart(fromX, fromY), ...other);
  }

  listenToKeys() {
    const zoomIn = () => this.zoomBy(1.6), zoomOut = () => this.zoomBy(1 / 1.6), fit = () => this.fit();
    const keys = {
      ArrowLeft: () => this.pan(60, 0), ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60), ArrowDown: () => this.pan(0, -60),
      "+": zoomIn, "=": zoomIn, "-": zoomOut, 0: fit,
    };
    this.canvas.addEventListener("keydown", e => {
      if (!keys[e.key] || e.ctrlKey || e.metaKey || e.altKey) return;
      e.preventDefault();
      keys[e.key]();
    });
    for (const [id, action] of [["zoom-in", zoomIn], ["zoom-out", zoomOut], ["zoom-fit", fit]]) {
      $(id).addEventListener("click", () => {
        if (!$("network-view").hidden) action();
      });
    }
  }
}
