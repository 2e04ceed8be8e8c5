// Connects the parts of the page.

function start() {
  const model = new Model(JSON.parse($("data").textContent));
  const { course, growth } = model.data;
  const select = v => {
    network.select(v);
    panel.show(v);
  };
  const player = new Player(model, () => {
    for (const view of [network, panel, ...charts]) view.update();
    if (course) $("course-time").textContent = model.formatTick(course.ticks[Math.max(0, lastAtMost(course.ticks, model.tick))]);
    if (player.stepping) relays.show(player.frame);
  });
  const scrub = share => player.seek(Math.round(share * model.end));
  const network = new NetworkView(model, select);
  const relays = model.data.relays && new RelayView(model, select);
  const panel = new HistoryPanel(model, select, tick => player.seek(tick));
  const charts = [
    new TimeChart(model, $("chart-leavers"), model.data.leavers, scrub, "leaving"),
    new TimeChart(model, $("chart-components"), model.data.components, scrub, "staying"),
    new TimeChart(model, $("chart-messages"), model.data.messages, scrub),
    ...(course?.plots ?? []).map((lines, i) =>
      new TimeChart(model, $("plots").children[i], lines?.map(line => ({ ...line, ticks: course.ticks })), scrub)),
  ];
  if (growth) new ResizeObserver(() => drawGrowth(growth)).observe($("chart-growth"));
  drawDegrees(model.data);
  new ResizeObserver(() => drawDegrees(model.data)).observe($("chart-degrees"));

  const showRelays = on => {
    $("relay-view").hidden = !on;
    $("network-view").hidden = $("pan-hint").hidden = on;
    $("show-relays").setAttribute("aria-pressed", on);
    $("show-network").setAttribute("aria-pressed", !on);
    player.setStepping(on);
  };
  $("views").hidden = !relays;
  $("show-relays").addEventListener("click", () => showRelays(true));
  $("show-network").addEventListener("click", () => showRelays(false));
  document.addEventListener("keydown", e => {
    if (e.key === "Escape") select(-1);
  });
  showRelays(Boolean(relays));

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
