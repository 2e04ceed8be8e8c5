// The side panel's search for a node. Without a query it lists the nodes of highest degree.

class Finder {
  static hubCount = 14;
  static pageSize = 200;

  constructor(model, select, follow) {
    Object.assign(this, { model, follow });
    const { before, after } = model.nodes, degree = v => Math.max(before[v], after[v]);
    this.byDegree = [...model.names.keys()].sort((u, v) => degree(v) - degree(u));
    $("search").addEventListener("input", () => {
      select(-1);
      this.find();
    });
    $("search").addEventListener("keydown", e => {
      if (e.key === "Enter" && this.found.length > 0) select(this.found[0]);
    });
    $("matches-more").addEventListener("click", () => this.extend());
    this.find();
  }

  find() {
    const { names, data } = this.model, typed = $("search").value, query = typed.trim().toLowerCase();
    const rank = v => names[v] === typed ? 0 : names[v].toLowerCase() === query ? 1 : 2;
    this.found = query
      ? this.byDegree.filter(v => names[v].toLowerCase().includes(query)).sort((u, v) => rank(u) - rank(v))
      : this.byDegree.slice(0, Finder.hubCount);
    const among = data.total > names.length ? " in the sample" : "";
    $("matches-heading").textContent = query
      ? `${formatNumber(this.found.length)} ${this.found.length === 1 ? "match" : "matches"}${among}`
      : `Highest degree${among}, before → after`;
    this.dots = [];
    $("matches").replaceChildren();
    this.extend();
  }

  extend() {
    const { model: { names, nodes, unjoined }, found, dots } = this, degree = (value, absent) => value < 0 ? absent : formatNumber(value);
    for (const v of found.slice(dots.length, dots.length + Finder.pageSize)) {
      dots.push(html("i"));
      $("matches").append(html("li", {},
        html("button", { type: "button", click: () => this.follow(v) }, dots.at(-1), html("span", { class: "name" }, names[v]),
          html("span", { class: "muted" }, unjoined.has(v) ? "never joined" : `${degree(nodes.before[v], "new")} → ${degree(nodes.after[v], "left")}`))));
    }
    offerMore($("matches-more"), found.length - dots.length);
    this.update();
  }

  update() {
    const { state, cutOff } = this.model;
    this.dots.forEach((dot, i) => { dot.className = `dot ${cutOff[this.found[i]] ? "cut-off" : stateNames[state[this.found[i]]]}`; });
  }
}
