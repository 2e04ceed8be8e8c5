// Draws very many links as a map of how many cross each pixel. A canvas would
// stroke them all for every frame; here a frame costs only the links that changed.

class Density {
  static maxPixels = 1.2e6;
  static full = 16; // what one link adds to a pixel that it covers
  static levels = 4096;

  constructor(model) {
    this.model = model;
    this.canvas = document.createElement("canvas");
    this.drawn = new Uint8Array(model.spans.length);
    this.opacity = new Uint8Array(Density.levels);
  }

  // Starts over, for a layout that has been fitted anew to a stage of this size.
  reset(layout, width, height) {
    const ratio = Math.min(devicePixelRatio, Math.sqrt(Density.maxPixels / (width * height)));
    const w = Math.ceil(width * ratio), h = Math.ceil(height * ratio);
    if (this.image?.width !== w || this.image.height !== h) {
      Object.assign(this.canvas, { width: w, height: h });
      this.image = new ImageData(w, h);
      this.layers = [new Int32Array(w * h), new Int32Array(w * h)];
    }
    for (const layer of this.layers) layer.fill(0);
    this.drawn.fill(0);
    Object.assign(this, { layout, ratio });
  }

  render(initialColour, newColour) {
    const { live, spans: { from, to, start } } = this.model, { drawn } = this;
    for (let i = 0; i < live.length; i++) {
      if (live[i] !== drawn[i]) this.link(this.layers[start[i] ? 1 : 0], from[i], to[i], live[i] - drawn[i]);
    }
    drawn.set(live);
    this.expose();
    this.shade(initialColour, newColour);
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
    return this.canvas;
  }

  // A curved link is drawn as a few lines.
  link(layer, u, v, sign) {
    const [x0, y0, viaX, viaY, x1, y1] = this.layout.route(u, v, 0), { ratio } = this;
    const pieces = clamp(Math.ceil(Math.sqrt(Math.abs(2 * viaY - y0 - y1) / 4)), 1, 8);
    const at = (t, a, via, b) => ((1 - t) * (1 - t) * a + 2 * t * (1 - t) * via + t * t * b) * ratio - 0.5;
    for (let k = 0; k < pieces; k++) {
      const s = k / pieces, t = (k + 1) / pieces;
      this.line(layer, at(s, x0, viaX, x1), at(s, y0, viaY, y1), at(t, x0, viaX, x1), at(t, y0, viaY, y1), sign);
    }
  }

  // Adds (sign 1) or exactly takes back (sign -1) an antialiased line. It runs
  // along its longer axis a, and is shared between two pixels on the other, b.
  line(layer, x0, y0, x1, y1, sign) {
    const { width, height } = this.image;
    const steep = Math.abs(y1 - y0) > Math.abs(x1 - x0);
    const a0 = steep ? y0 : x0, a1 = steep ? y1 : x1, b0 = steep ? x0 : y0, b1 = steep ? x1 : y1;
    if (a0 === a1) return;
    const strideA = steep ? width : 1, strideB = steep ? 1 : width;
    const lastA = (steep ? height : width) - 1, lastB = (steep ? width : height) - 1;
    const slope = (b1 - b0) / (a1 - a0) || 1e-9;
    const enters = a0 - b0 / slope, exits = a0 + (lastB - b0) / slope;
    const first = Math.ceil(Math.max(0, Math.min(a0, a1), Math.min(enters, exits)));
    const last = Math.floor(Math.min(lastA, Math.max(a0, a1), Math.max(enters, exits)));
    if (first > last) return;
    const step = (slope * 65536) | 0, full = sign * Density.full, stop = (last * strideA) | 0;
    let across = ((b0 + (first - a0) * slope) * 65536) | 0;
    for (let along = (first * strideA) | 0; along <= stop; along += strideA, across += step) {
      const pixel = across >> 16;
      if (pixel < 0 || pixel >= lastB) continue;
      const share = sign * ((across >> 12) & 15), at = along + pixel * strideB;
      layer[at] += full - share;
      layer[at + strideB] += share;
    }
  }

  // Fits the shades to the crowding, so that neither a hairball nor a lone link is lost.
  expose() {
    const [initial, added] = this.layers;
    let sum = 0, squares = 0;
    for (let i = 0; i < initial.length; i += 7) {
      const total = Math.min(initial[i] + added[i], Density.levels);
      sum += total;
      squares += total * total;
    }
    const typical = Math.max(Density.full, squares / (sum || 1));
    for (let total = 1; total < Density.levels; total++) {
      this.opacity[total] = 235 * (1 - Math.exp(-0.75 * (total / typical) ** 0.75));
    }
  }

  shade([r0, g0, b0], [r1, g1, b1]) {
    const [initial, added] = this.layers, { opacity } = this, top = Density.levels - 1;
    const pixels = new Int32Array(this.image.data.buffer);
    const blends = new Int32Array(33).map((_, k) => {
      const mix = (p, q) => Math.round(p + (q - p) * k / 32);
      return mix(r0, r1) | mix(g0, g1) << 8 | mix(b0, b1) << 16;
    });
    for (let i = 0; i < pixels.length; i++) {
      const total = initial[i] + added[i];
      pixels[i] = total === 0 ? 0 : blends[(added[i] * 32 / total) | 0] | opacity[total < top ? total : top] << 24;
    }
  }
}
