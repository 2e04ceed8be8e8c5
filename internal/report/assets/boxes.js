// Where the boxes of processes and their relays go. Nothing moves from one step to the next.

const Box = { relayHeight: 26, cell: 24, pitch: 36, padding: 14, heading: 34, gap: 62 };

// Gives each relay the first place in its box that is free when it appears.
function assignSlots({ frames, states, processes }) {
  const rows = processes.map(() => 1);
  let previous = new Map();
  const slots = frames.map(frame => {
    const relays = frame.states.map(i => states[i]), current = new Map(), taken = processes.map(() => new Set());
    const put = (relay, slot) => {
      current.set(relay.id, slot);
      taken[relay.process].add(slot);
      rows[relay.process] = Math.max(rows[relay.process], slot + 1);
    };
    for (const relay of relays) if (previous.has(relay.id)) put(relay, previous.get(relay.id));
    for (const relay of relays) {
      if (current.has(relay.id)) continue;
      let slot = 0;
      while (taken[relay.process].has(slot)) slot++;
      put(relay, slot);
    }
    return previous = current;
  });
  return { slots, rows };
}

// A row will do if no arrow has to cross a box.
function fitsInRow({ states, processes }) {
  const owner = new Map(states.map(relay => [relay.id, relay.process]));
  return processes.length <= 5 && states.every(relay => Math.abs((owner.get(relay.target) ?? relay.process) - relay.process) <= 1);
}

// Puts the boxes clockwise on two arcs that face each other, so that few arrows cross a box.
function placeOnArcs(boxes) {
  const columns = Math.ceil(boxes.length / 2), pitch = boxes[0].width + Box.gap;
  boxes.forEach((box, i) => {
    const above = i < columns, count = above ? columns : boxes.length - columns;
    const place = above ? i - (count - 1) / 2 : (count - 1) / 2 - (i - columns); // from the middle
    const distance = 24 + 9 * (((columns - 1) / 2) ** 2 - place ** 2);
    Object.assign(box, { x: place * pitch, y: above ? -distance - box.height : distance });
  });
}

function arrangeBoxes(data) {
  const { slots, rows } = assignSlots(data);
  const letters = clamp(data.states.reduce((most, relay) => Math.max(most, relay.name.length), 0), 3, 12);
  const relayWidth = 2 * Box.cell + 12 + 8 * letters, width = relayWidth + 2 * Box.padding;
  const boxes = rows.map((count, i) => ({ x: i * (width + Box.gap), y: 0, width, height: Box.heading + count * Box.pitch + 12 }));
  if (!fitsInRow(data)) placeOnArcs(boxes);
  const left = Math.min(0, ...boxes.map(box => box.x)) - 50, top = Math.min(0, ...boxes.map(box => box.y)) - 10;
  const right = Math.max(0, ...boxes.map(box => box.x + width)) + 50, bottom = Math.max(0, ...boxes.map(box => box.y + box.height)) + 10;
  return { boxes, slots, letters, relayWidth, bounds: [left, top, right - left, bottom - top] };
}
