// Charts over time, whose cursor follows the slider, and the charts of degrees.

// Round values from zero up to at least top.
function axisValues(top, count) {
  const rough = Math.max(1, top / count), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(multiple => multiple * power >= rough);
  return Array.from({ length: Math.max(1, Math.ceil(top / step)) + 1 }, (_, i) => i * step);
}

// Round times from zero up to at most duration. Past some seconds they follow the clock and the calendar.
function axisTimes(duration, count) {
  const rough = duration / count;
  const steps = [10e9, 20e9, 30e9, ...[1, 2, 5, 10, 15, 30].map(n => n * MINUTE), ...[1, 2, 3, 4, 6, 12].map(n => n * HOUR)];
  const step = rough <= 5e9 ? axisValues(duration, count)[1] : steps.find(step => step >= rough) ?? DAY * axisValues(duration / DAY, count)[1];
  return Array.from({ length: Math.floor(duration / step) + 1 }, (_, i) => i * step);
}

// Clears a chart, draws its vertical axis, and returns the area to plot in.
function startPlot(element, top) {
  const { width, height } = element.getBoundingClientRect(), values = axisValues(top, 4);
  const plot = { left: 40, right: Math.max(110, width - 8), top: 10, bottom: height - 20 };
  plot.y = value => plot.bottom - (plot.bottom - plot.top) * value / values.at(-1);
  plot.label = (x, text) => element.append(svg("text", { x, y: height - 4, "text-anchor": x + 3 * text.length > width ? "end" : "middle" }, text));
  element.replaceChildren(...values.flatMap(value => [
    svg("line", { class: "grid", x1: plot.left, x2: plot.right, y1: plot.y(value), y2: plot.y(value) }),
    svg("text", { x: plot.left - 7, y: plot.y(value) + 4, "text-anchor": "end" }, compactFormat.format(value)),
  ]));
  return plot;
}

function tinted(element, colour) {
  element.style.setProperty("--c", `var(--${colour})`);
  return element;
}

class TimeChart {
  // A chart with a colour has one stepped line. One without has a legend, and joins its samples.
  // A value of null leaves a gap. In the relay view a stepped line takes its present value from atFrame.
  constructor(model, card, series, seek, colour, atFrame) {
    this.series = series ?? [];
    card.hidden = this.series.length === 0;
    if (card.hidden) return;
    Object.assign(this, { model, atFrame, stepped: Boolean(colour), element: card.querySelector("svg"), total: card.querySelector(".bar b") });
    this.colours = this.series.map((_, i) => colour ?? `s${i % 10}`);
    this.readouts = this.series.map(() => html("b"));
    card.querySelector(".legend")?.append(...this.series.map((series, i) =>
      html("li", {}, tinted(html("i", { class: "line" }), this.colours[i]), series.name, this.readouts[i])));
    this.top = Math.max(2, ...this.series.map(series => Math.max(...series.values)));
    const scrub = e => {
      if (e.buttons !== 1) return;
      const x = e.clientX - this.element.getBoundingClientRect().left, left = this.x(1);
      seek(clamp((x - left) / (this.plot.right - left), 0, 1));
    };
    const summary = this.series.map(({ name, values }) => `${name}: at most ${Math.max(...values)}, finally ${values.at(-1) ?? "none"}`);
    fill(this.element, { class: "timed", "aria-label": summary.join("; "), pointerdown: scrub, pointermove: scrub }, []);
    this.draw();
    new ResizeObserver(() => this.draw()).observe(card);
  }

  x(tick) {
    // The start has a stretch of its own, or what happens at time zero would hide it.
    const left = this.plot.left + (this.stepped && tick > 0 ? 34 : 0);
    return left + (this.plot.right - left) * tick / this.model.end;
  }

  draw() {
    const { element, model } = this, plot = this.plot = startPlot(element, this.top);
    const duration = model.nanoseconds(model.end);
    for (const time of axisTimes(duration, (plot.right - plot.left) / (duration < HOUR ? 70 : 55))) {
      plot.label(this.x(time / model.data.clock.unit + 1), formatRound(time));
    }
    if (this.stepped) plot.label(plot.left + 8, "start");
    this.series.forEach(({ ticks, values }, i) => {
      const points = ticks.map((tick, k) => [this.x(tick).toFixed(1), plot.y(values[k]).toFixed(1)]);
      const pieces = points.map(([x, y], k) => {
        if (values[k] === null) return "";
        if (k === 0 || values[k - 1] === null) return `M${x},${y}h0`;
        return this.stepped ? `H${x}V${y}` : `L${x},${y}`;
      });
      const d = pieces.join("") + (values.at(-1) === null ? "" : `H${plot.right}`);
      if (this.stepped) element.append(tinted(svg("path", { class: "area", d: `${d}V${plot.bottom}H${points[0][0]}Z` }), this.colours[i]));
      element.append(tinted(svg("path", { class: "series", d }), this.colours[i]));
    });
    for (const [row, { tick, label, kind }] of model.marks.entries()) {
      const x = this.x(tick), right = x > plot.right - 50;
      element.append(svg("g", { class: `mark ${kind}` }, svg("line", { x1: x, x2: x, y1: 0, y2: plot.bottom }),
        svg("text", { x: x + (right ? -4 : 4), y: 8 + 13 * row, "text-anchor": right ? "end" : "start" }, label)));
    }
    this.cursor = svg("line", { class: "cursor", y1: plot.top - 4, y2: plot.bottom });
    element.append(this.cursor);
    this.update();
  }

  update() {
    if (!this.plot) return;
    const { tick, frame } = this.model;
    const now = this.stepped && frame !== NEVER ? [this.atFrame(frame)] : this.series.map(({ ticks, values }) => values[lastAtMost(ticks, tick)]);
    fill(this.cursor, { x1: this.x(tick), x2: this.x(tick) }, []);
    now.forEach((value, i) => { this.readouts[i].textContent = Number.isFinite(value) ? fineFormat.format(value) : "–"; });
    if (this.total) this.total.textContent = now.includes(undefined) ? "–" : formatNumber(now.reduce((a, b) => a + b));
  }
}

// One bin for each degree if there is room, or else bins that double in width.
function degreeBins(highest, room) {
  const bins = [];
  for (let low = 0; low <= highest; low = bins.at(-1).high + 1) {
    bins.push({ low, high: highest < room || low < 3 ? low : 2 * low - 2 });
  }
  return bins;
}

function describeDegrees(histogram) {
  if (histogram.length === 0) return "no nodes";
  const sum = term => histogram.reduce((total, [degree, nodes]) => total + term(degree) * nodes, 0);
  return `mean ${formatNumber(sum(degree => degree) / sum(() => 1))}, max ${formatNumber(histogram.at(-1)[0])}`;
}

function drawDegrees(data) {
  const element = $("chart-degrees").querySelector("svg"), sides = ["before", "after"];
  const highest = Math.max(0, ...sides.map(side => data[side].at(-1)?.[0] ?? 0));
  const bins = degreeBins(highest, element.getBoundingClientRect().width / 18);
  for (const bin of bins) {
    bin.label = bin.low === bin.high ? `${bin.low}` : `${bin.low}–${bin.high}`;
    for (const side of sides) bin[side] = data[side].reduce((n, [degree, nodes]) => degree >= bin.low && degree <= bin.high ? n + nodes : n, 0);
  }
  const plot = startPlot(element, Math.max(...bins.flatMap(bin => [bin.before, bin.after])));
  const pitch = (plot.right - plot.left) / bins.length, width = clamp(pitch * 0.38, 1, 26);
  const labelEvery = Math.ceil((bins.at(-1).label.length * 6.2 + 4) / pitch);
  bins.forEach((bin, i) => {
    const middle = plot.left + (i + 0.5) * pitch;
    if ((bins.length - 1 - i) % labelEvery === 0) plot.label(middle, bin.label);
    sides.forEach((side, k) => {
      // A single hub must not vanish beside thousands of leaves.
      const height = bin[side] && Math.max(2, plot.bottom - plot.y(bin[side]));
      element.append(svg("rect", { class: side, x: middle + (k ? 0.5 : -width - 0.5), y: plot.bottom - height, width, height, rx: 1.5 },
        svg("title", {}, `Degree ${bin.label} ${side}: ${formatNumber(bin[side])}`)));
    });
  });
  for (const side of sides) $(`degrees-${side}`).textContent = describeDegrees(data[side]);
  element.setAttribute("aria-label", bins.map(bin => `degree ${bin.label}: ${bin.before} before, ${bin.after} after`).join("; "));
}

function drawGrowth(bars) {
  const element = $("chart-growth").querySelector("svg"), plot = startPlot(element, Math.max(...bars.map(bar => bar.count)));
  const pitch = (plot.right - plot.left) / bars.length;
  bars.forEach(({ label, count }, i) => {
    const middle = plot.left + (i + 0.5) * pitch, height = count && Math.max(2, plot.bottom - plot.y(count));
    plot.label(middle, label);
    element.append(svg("rect", { class: "after", x: middle - 0.3 * pitch, y: plot.bottom - height, width: 0.6 * pitch, height, rx: 1.5 },
      svg("title", {}, `Factor ${label}: ${formatNumber(count)}`)));
  });
  element.setAttribute("aria-label", bars.map(({ label, count }) => `factor ${label}: ${count}`).join("; "));
}
