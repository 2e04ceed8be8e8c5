// Connects the parts of the page.

function start() {
  const model = new Model(JSON.parse($("data").textContent));
  const { course, growth, split, overlay } = model.data;
  const select = v => {
    network.select(v);
    panel.show(v);
  };
  const player = new Player(model, () => {
    for (const view of [network, panel, story, ...charts]) view.update();
    if (course) $("course-time").textContent = model.formatTick(course.ticks[Math.max(0, lastAtMost(course.ticks, model.tick))]);
    if (player.stepping) relays.show(player.frame);
  });
  // What no step shows is shown among the processes, so that the clock never says another time.
  const go = moment => {
    if (player.stepping && !player.canStepTo(moment)) showView(overlay ? "overlay" : "network");
    player.go(moment);
  };
  const scrub = share => go({ tick: Math.round(share * model.end) });
  const network = new NetworkView(model, select);
  const layouts = { network: new PlainLayout(model.nodes), overlay: overlay && overlayLayout(model) };
  const relays = model.data.relays && new RelayView(model, select);
  const panel = new HistoryPanel(model, select, go);
  const story = new Story(model, go);
  listParts(model, select, go);
  $("marks").append(...model.marks.map(mark =>
    html("button", { type: "button", class: mark.kind, click: () => go(mark) }, html("i", { class: "dot" }), `${mark.label} ${mark.when} ${model.formatTime(mark.tick)}`)));
  if (overlay && !overlay.formed) $("marks").append("The overlay had not formed when the run ended.");
  $("legend-cut-off").hidden = !split;
  const charts = [
    new TimeChart(model, $("chart-leavers"), model.data.leavers, scrub, "leaving", () => model.counts.leaving),
    new TimeChart(model, $("chart-components"), model.data.components, scrub, "staying", frame => model.data.relays.frames[frame].components),
    new TimeChart(model, $("chart-messages"), model.data.messages, scrub),
    ...(course?.plots ?? []).map((lines, i) =>
      new TimeChart(model, $("plots").children[i], lines?.map(line => ({ ...line, ticks: course.ticks })), scrub)),
  ];
  if (growth) new ResizeObserver(() => drawGrowth(growth)).observe($("chart-growth"));
  drawDegrees(model.data);
  new ResizeObserver(() => drawDegrees(model.data)).observe($("chart-degrees"));

  const views = { relays, network, overlay };
  const showView = view => {
    $("relay-view").hidden = view !== "relays";
    $("network-view").hidden = view === "relays";
    for (const name in views) $(`show-${name}`).setAttribute("aria-pressed", name === view);
    network.setLayout(layouts[view] ?? layouts.network);
    player.setStepping(view === "relays");
  };
  $("views").hidden = !relays && !overlay;
  for (const name in views) {
    $(`show-${name}`).hidden = !views[name];
    $(`show-${name}`).addEventListener("click", () => showView(name));
  }
  document.addEventListener("keydown", e => {
    if (e.key === "Escape") select(-1);
  });
  // A split and an overlay are what the reader has come for, and the start would show neither.
  showView(overlay ? "overlay" : relays ? "relays" : "network");
  if (player.stepping && split && player.canStepTo(split.first)) go(split.first);
  else if (split || overlay) go({ tick: model.end });

  // A canvas has no elements, so a test needs to be told where in the window to click.
  window.locateNode = name => {
    const v = model.names.indexOf(name);
    if (v < 0 || !network.prepare()) return null;
    network.canvas.scrollIntoView({ block: "nearest" });
    const { left, top } = network.canvas.getBoundingClientRect();
    return [left + network.x[v], top + network.y[v]];
  };
  requestAnimationFrame(() => { document.body.dataset.ready = "true"; });
}

start();
