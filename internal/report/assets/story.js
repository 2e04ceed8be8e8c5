// The run in words: the lines that the command prints. Those of the present step are marked.

class Story {
  constructor(model, go) {
    const { story, relays } = model.data, last = relays?.frames.at(-1);
    this.model = model;
    this.lines = [...story ?? []];
    $("story").hidden = this.lines.length === 0;
    this.cutShort = last && relays.total > relays.frames.length;
    if (last && !this.cutShort) this.lines.push({ ...last, text: "The run ends.", kind: "end" });
    this.rows = this.lines.map(line => html("li", { class: line.kind ?? (line.node >= 0 ? "acts" : "tells") },
      html("button", { type: "button", tabindex: -1, click: () => go(line) },
        html("span", { class: "when" }, line.time), html("span", { class: "what" }, line.text))));
    $("story").append(...this.rows);
    this.marked = [];
  }

  // The indexes of the lines of the present step or, between steps, of the latest ones.
  present() {
    const { lines, model } = this, last = lines.findLastIndex(line => model.hasReached(line));
    if (this.cutShort && model.tick > lines.at(-1).tick) return [];
    const together = line => model.frame === NEVER ? line.tick === lines[last].tick : line.frame === model.frame;
    let first = last + 1;
    while (first > 0 && together(lines[first - 1])) first--;
    return Array.from({ length: last + 1 - first }, (_, k) => first + k);
  }

  update() {
    const list = $("story"), rows = this.present().map(i => this.rows[i]);
    if (rows[0] === this.marked[0] && rows.length === this.marked.length) return;
    for (const row of this.marked) row.removeAttribute("aria-current");
    for (const row of this.marked = rows) row.setAttribute("aria-current", "step");
    // The list keeps still under the pointer. Otherwise it shows one line before the step.
    if (!list.matches(":hover") && (rows.length > 0 || !this.cutShort)) list.scrollTop = (rows[0]?.previousSibling ?? rows[0])?.offsetTop ?? 0;
  }
}
