// The list of the parts into which the network has split.

function listParts(model, select, go) {
  const { split } = model.data;
  $("split").hidden = !split;
  if (!split) return;
  $("split").classList.add(split.allowed ? "allowed" : "violated");
  $("split-heading").textContent = `The network split at ${split.first.time}`;
  $("split-summary").textContent = `${counted(split.stayers, "stayer")} ${split.stayers === 1 ? "was" : "were"} cut off, which left ${counted(split.total, "part")}. ` +
    "A number within a marked node is that of its part." +
    (split.allowed ? " This is no violation: a fault, a corruption or the protocol's own choice took the links away." : "");
  const listed = split.parts.filter(part => part.names.length > 0);
  const member = (part, name) => {
    const v = part.nodes.find(v => model.names[v] === name);
    return v === undefined ? html("span", {}, name) : html("button", { type: "button", class: "link", click: () => select(v) }, name);
  };
  $("parts").append(...listed.map(part => html("tr", {},
    html("td", {}, part.cutOff ? html("b", { class: "part-number" }, String(part.number)) : String(part.number)),
    html("td", {}, formatNumber(part.size)),
    html("td", {}, part.cutOff ? html("button", { type: "button", class: "link", click: () => go(part.cutOff) }, part.cutOff.time) : "the largest part"),
    html("td", {}, ...part.names.flatMap((name, i) => [i ? ", " : "", member(part, name)]),
      part.size > part.names.length ? ` and ${formatNumber(part.size - part.names.length)} more` : ""))));
  if (listed.length < split.total) $("parts").append(html("tr", {}, html("td", { colspan: 4 }, `and ${counted(split.total - listed.length, "more part")}`)));
}
