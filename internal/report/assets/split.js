// The list of the parts into which the network has split.

function describeSplit({ cutOffStayers, cutOffParts, passing, violation }) {
  const were = n => n === 1 ? "was" : "were";
  return [
    cutOffStayers > 0 && `At the end ${counted(cutOffStayers, "stayer")} ${were(cutOffStayers)} cut off, in ${counted(cutOffParts, "part")}. ` +
      "A number within a marked node is that of the part in which it ends.",
    passing > 0 && `${formatNumber(passing)} ${cutOffStayers > 0 ? "more " : ""}${were(passing)} cut off for a time, and then left or came to be in the largest part again.`,
    !violation && "The verdict does not count this split. It allows one that a fault or a corruption causes, and can miss one that does not last.",
  ].filter(Boolean).join(" ");
}

function listParts(model, select, go) {
  const { split } = model.data;
  $("split").hidden = !split;
  if (!split) return;
  $("split").classList.toggle("violated", split.violation);
  $("split-heading").textContent = `The network first split at ${model.formatTime(split.first.tick)}`;
  $("split-summary").textContent = describeSplit(split);
  $("split-table").hidden = split.total === 0;
  const listed = split.parts.filter(part => part.names.length > 0), several = split.total - split.cutOffParts > 1;
  const mixed = split.violation && listed.some(part => part.cutOff && !part.violation);
  const link = (text, click) => html("button", { type: "button", class: "link", click }, text);
  const member = (part, name) => {
    const v = part.nodes.find(v => model.names[v] === name);
    return v === undefined ? name : link(name, () => select(v));
  };
  const cut = part => [
    link(model.formatTime(part.cutOff.tick), () => go(part.cutOff)), several ? ` from part ${part.largest}` : "",
    mixed ? html("span", { class: part.violation ? "wrong" : "muted" }, part.violation ? " a violation" : " allowed") : "",
  ];
  $("parts").append(...listed.map(part => html("tr", {},
    html("td", {}, part.cutOff ? html("b", { class: "part-number" }, String(part.number)) : String(part.number)),
    html("td", {}, formatNumber(part.size)),
    html("td", {}, ...part.cutOff ? cut(part) : [several ? "the largest of its component" : "the largest part"]),
    html("td", {}, ...part.names.flatMap((name, i) => [i ? ", " : "", member(part, name)]),
      part.size > part.names.length ? ` and ${formatNumber(part.size - part.names.length)} more` : ""))));
  if (listed.length < split.total) $("parts").append(html("tr", {}, html("td", { colspan: 4 }, `and ${counted(split.total - listed.length, "more part")}`)));
}
